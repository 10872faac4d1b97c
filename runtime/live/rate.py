"""Measures the time between a live stream's samples by the host's clock.

Buffers and stalls only ever delay a sample. So of each short stretch only the promptest arrival is used, and a stretch
that does not keep pace with the others, as when the sender pauses or frames vanish uncounted, is left out.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..analysis.diagnosis.diagnosis import Timing
from ..config import Config
from ..config.observer import may_skip_periods
from ..logs.clocks import SAME_CLOCK
from ..logs.timing.stamps import Spacing, simplest
from ..wire.formats import counter_modulus

MOST_ERROR = 0.01  # of the period
_SHORTEST, _LONGEST = 0.08, 0.5  # s, of a stretch
_LEAST_STRETCHES = 4
_JITTER = 1e-3  # s: a USB frame. Stretches that a crystal paces differ by no more, and a sample
_READ_JITTER = 0.01  # s: where blocks are so rare that a stretch has no prompter read to choose
_WANDER = 0.15  # of a stretch: a sender that sleeps between samples stays within this
_CLOCK_ERROR = 0.005  # of a controller's oscillator. It measures the speed by the same clock, so the error cancels
_MOST_ARRIVALS = 4000


@dataclass(frozen=True)
class Rate:
    period: float  # s
    uncertainty: float  # as a share of the period
    is_steady: bool  # as only a clock makes it

    @property
    def simplest_period(self) -> float:
        """The value that the firmware most likely means, such as 0.0002 for 0.00020031."""
        rate = 1 / self.period
        for usual in (float(f"{self.period:.1g}"), 1 / float(f"{rate:.{2 if 1e4 < rate < 2.6e4 else 1}g}")):
            if abs(usual / self.period - 1) <= max(_CLOCK_ERROR, self.uncertainty):
                return float(f"{usual:.9g}")
        if self.uncertainty > _CLOCK_ERROR / 2:  # then a rate of few digits would fit by chance
            return float(f"{self.period:.3g}")
        return simplest(Spacing(self.period, True, self.uncertainty))

    def agrees_with(self, period: float) -> bool:
        return abs(self.period / period - 1) + self.uncertainty <= MOST_ERROR

    def contradicts(self, period: float) -> bool:
        return abs(self.period / period - 1) - self.uncertainty > MOST_ERROR

    def is_slightly_off(self, period: float) -> bool:
        """By more than a crystal explains, but too little to contradict it."""
        is_off = abs(self.period / period - 1) > SAME_CLOCK + 2 * self.uncertainty
        return self.is_steady and is_off and not self.contradicts(period)


def measure_rate(times: np.ndarray, numbers: np.ndarray) -> Rate | None:
    """From the host's time (s) at each read, and the number of its newest sample. None if they keep no pace."""
    if len(times) <= _LEAST_STRETCHES:
        return None
    length = np.clip((times[-1] - times[0]) / 10, _SHORTEST, _LONGEST)
    stretches = np.split(np.arange(len(times)), np.flatnonzero(np.diff((times - times[0]) // length)) + 1)
    if len(stretches) <= _LEAST_STRETCHES:
        return None
    period = _usual_period(*(np.diff(each[[stretch[-1] for stretch in stretches]]) for each in (times, numbers)))
    for _ in range(2):  # which arrival is the promptest depends on the period
        promptest = [each[np.argmin(times[each] - period * numbers[each])] for each in stretches]
        seconds, samples = np.diff(times[promptest]), np.diff(numbers[promptest])
        period = _usual_period(seconds, samples)
    errors = np.abs(seconds - period * samples)
    jitter = _JITTER if len(times) > 4 * len(stretches) else _READ_JITTER
    for is_steady, allowed in ((True, jitter + min(period, _JITTER) + 0.001 * seconds), (False, _WANDER * seconds)):
        kept = errors <= allowed
        total = seconds[kept].sum()
        if kept.sum() >= _LEAST_STRETCHES and kept.mean() >= 0.6 and total >= 5 * _SHORTEST:
            period = float(total / samples[kept].sum())
            scatter = np.linalg.norm((seconds - period * samples)[kept])
            return Rate(period, max(1e-4, float(2 * scatter / total)), is_steady)
    return None


def _usual_period(seconds: np.ndarray, samples: np.ndarray) -> float:
    """The median over the stretches. A short one counts for less, since jitter spoils it more."""
    periods, weights = seconds / np.maximum(samples, 1), np.minimum(seconds, np.median(seconds))
    order = np.argsort(periods)
    return float(periods[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])


class RateWatch:
    """Compares a run's arrivals with its config's period."""

    def __init__(self, config: Config) -> None:
        self._config, self._period = config, config.observer.period
        self._arrivals: deque[tuple[float, int]] = deque(maxlen=_MOST_ARRIVALS)
        self._timing = Timing()

    def add(self, arrivals: Iterable[tuple[float, int]]) -> None:
        """As `Receiver.take_arrivals` gives them."""
        self._arrivals.extend(arrivals)

    @property
    def seconds(self) -> float:
        """That the arrivals at hand span."""
        return self._arrivals[-1][0] - self._arrivals[0][0] if self._arrivals else 0.0

    def timing(self) -> Timing:
        """The last verdict that the arrivals allowed."""
        rate = measure_rate(*np.array(self._arrivals, float).reshape(-1, 2).T)
        if not rate:
            return self._timing
        # A simulation keeps no steady pace. It may be far too fast, but is far too slow only if it waits for replies.
        is_telling = rate.is_steady or (rate.period > 1.5 * self._period and not self._config.link.reply)
        if rate.agrees_with(self._period):
            self._timing = Timing(is_confirmed=True)
        elif is_telling and rate.contradicts(self._period):
            self._timing = Timing(findings={"period": explain_period(rate, self._config)}, is_wrong=True)
        return self._timing


def explain_period(rate: Rate, config: Config) -> str:
    """For a `rate` that contradicts the config's period."""
    period = config.observer.period
    text = (
        f"The period is wrong, and so is the flux: by this computer's clock {1 / rate.period:.5g} samples come each "
        f"second, and not {1 / period:.5g}. Set observer.period = {rate.simplest_period:.9g}."
    )
    if may_skip_periods(config.observer, rate.period):
        text += ' If the drive sends only some of its PWM periods, also set observer.hold = "smooth".'
    if not counter_modulus(config.link) and 1 < rate.period / period < 1.25:
        text += " If the drive does send at the configured rate, frames are being lost: have it send a counter."
    return text


def period_question(rate: Rate, period: float) -> str:
    """For a `rate` that is slightly off the `period` (s). Only the firmware's author knows why."""
    return (
        f"Why do {1 / rate.period:.5g} samples come each second by this computer's clock, and not {1 / period:.5g}? "
        "If the drive's own clock is that far off, and also measures the speed, the errors cancel. If not, as when a "
        f"timer's divisor is uneven, the flux can be several per cent off: set observer.period = {rate.period:.5g}."
    )
