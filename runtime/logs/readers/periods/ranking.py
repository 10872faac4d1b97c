"""Weighs the periods that one file states against each other, and against the digits that they are written with."""

from collections.abc import Sequence
from dataclasses import replace

from ...clocks import SAME_CLOCK
from ..source import StatedPeriod
from .rate_words import CONTROL, INVERTER, RATE, stems_of

# The leading digits of rates. A period that gives a round one is taken at its word.
_ROUND = (1, 2, 2.5, 4, 5, 8)
_USUAL = (*_ROUND, 1.024, 1.1, 1.2, 1.28, 1.4, 1.5, 1.6, 1.8, 1.92, 2.048, 2.4, 2.56, 3, 3.2, 3.6, 4.096, 4.41, 4.5,
          4.8, 5.12, 6, 6.4, 7, 7.5, 8.192, 9, 9.6)  # fmt: skip


def ranked(stated: Sequence[StatedPeriod]) -> list[StatedPeriod]:
    """Each period once, the likeliest first. A scope's rate may be its converter's, so an interval goes before it."""

    def rank(each: StatedPeriod) -> tuple[bool, bool, bool]:
        stems = stems_of(each.origin)
        is_the_drive_s = each.is_of_control or CONTROL.search(stems) or (each.is_symbol and INVERTER.search(stems))
        return not each.is_certain, bool(is_the_drive_s), bool(RATE.search(stems))

    periods = [_doubt_digits(each) for each in stated if not any(_is_rounded_from(each, other) for other in stated)]
    distinct: dict[str, StatedPeriod] = {}
    for each in sorted((_doubt_symbol(each, periods) for each in periods), key=rank):
        distinct.setdefault(f"{each.period:.6g}", each)
    return list(distinct.values())


def _is_rounded_from(stated: StatedPeriod, rate: StatedPeriod) -> bool:
    """Whether the file also gives this period exactly, as a rate."""
    is_better = rate.is_certain or not _doubt_digits(stated).is_certain
    is_other = rate.is_rate and abs(rate.period / stated.period - 1) > 1e-9
    return is_other and is_better and stated.allows(rate.period)


def _doubt_digits(stated: StatedPeriod) -> StatedPeriod:
    """`83 us` most likely means 12 kHz. `0.08 ms` may mean several rates, so it stands, as a guess."""
    if any(abs(rate * stated.period - 1) < SAME_CLOCK for rate in _rates(_ROUND)):
        return stated
    allowed = [rate for rate in _rates(_USUAL) if stated.allows(1 / rate)]
    allowed.sort(key=lambda rate: abs(rate * stated.period - 1))
    if not allowed or abs(allowed[0] * stated.period - 1) < SAME_CLOCK:
        return stated
    if len(allowed) == 1 and abs(1 / allowed[0] - stated.period) < 0.5001 * stated.last_digit:
        origin = f"{stated.origin}, taken as a rounding of {allowed[0] / 1e3:g} kHz"
        return replace(stated, period=1 / allowed[0], is_certain=False, origin=origin)
    rates = " or ".join(f"{rate / 1e3:g} kHz ({1 / rate:.9g} s)" for rate in allowed[:2])
    return replace(stated, is_certain=False, origin=f"{stated.origin}, which may be a rounding of {rates}")


def _doubt_symbol(stated: StatedPeriod, periods: Sequence[StatedPeriod]) -> StatedPeriod:
    """`fs` is also the switching frequency. A rate that is named as the PWM's does not speak against it."""
    rivals = [each for each in periods if (each.is_rate or each.is_certain) and not each.is_of_control]
    is_opposed = any(abs(each.period / stated.period - 1) > SAME_CLOCK for each in rivals)
    is_doubtful = stated.is_symbol and (is_opposed or INVERTER.search(stems_of(stated.origin)))
    return replace(stated, is_certain=False) if is_doubtful else stated


def _rates(leading_digits: Sequence[float]) -> list[float]:
    return [each * 10**power for power in range(1, 10) for each in leading_digits]
