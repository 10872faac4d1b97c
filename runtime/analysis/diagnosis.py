"""Finds the usual bench mistakes in result rows, live or replayed, and gives the remedy for each."""

import numpy as np

from ..config import Config
from ..config.estimate_warning import estimate_warning
from ..config.machine import dynamics_of
from ..observers.conditioning import to_alpha_beta
from ..observers.stream import Stream
from ..signals import (
    CURRENTS,
    RPM,
    Columns,
    SignalSet,
    Status,
    complete_set,
    join,
    select_rows,
    sets_of,
    speed_is_estimated,
)
from .model_check import ModelCheck
from .plausibility import impossible_sizes, unlikely_sizes
from .resolution import coarse_steps
from .speed_check import SpeedCheck
from .windows import WINDOW_COLUMNS, Window, measure_window

_WINDOW = 0.05  # s
_MOST_WINDOWS = 64  # kept; a longer run is sampled ever more thinly
_LEAST_OFFSET = 0.01  # of the current's amplitude
_ENCODER_JITTER = 6.5e-3  # rad: four counts of 4096, and a little
_LIVE_PATIENCE = 30  # windows: a start on the mains has full slip for a while
_FLAG_TEXTS = {
    Status.BRIDGED: "{} missing samples were bridged; their rows are flagged.",
    Status.RESUMED: "{} gap(s) were too long to bridge (observer.max_gap); the rows after are flagged as settling.",
    Status.SPEED_LIMITED: "{} speeds were beyond the limit, and were clamped. Check that rpm is not given as rad/s, or "
    "raise observer.speed_limit_rpm.",
    Status.INPUT_REPLACED: "{} samples had a missing or infinite value, which was replaced; their rows are flagged.",
    Status.IMPOSSIBLE: "{} impossible sample(s): the current jumps further, or the voltage is higher, than an inverter "
    "can make it. Their rows are flagged, and short spikes are undone. Check the sensors, the cable and the channels' "
    "scales; for a machine of over 690 V, set observer.max_voltage.",
    Status.PAUSED: "The sender paused {} time(s) without counting on. If the machine ran meanwhile, t is short by "
    "that time. Have the drive count every period, sent or not.",
}


class Diagnosis:
    """Add the rows of a run in order, and ask for the findings at any time.

    Without `knows_machine`, the config's machine is a stand-in, and the slip's size and the voltages are not judged.
    Without `judges_model`, only the voltages are not.
    """

    def __init__(self, config: Config, knows_machine: bool = True, judges_model: bool = True) -> None:
        self._config, self._knows_machine, self._judges_model = config, knows_machine, knows_machine and judges_model
        self._size = min(max(8, round(_WINDOW / config.observer.period)), 1 << 18)
        self._windows: list[Window] = []
        self._stride, self._skip = 1, 0  # every `_stride`th window is kept; `_skip` rows come before the next
        self._partial: list[Columns] = []
        self._jumps = 0
        self._first_jump = 0.0
        self._flags = dict.fromkeys(_FLAG_TEXTS, 0)
        self._model_check, self._speed_check = ModelCheck(config), SpeedCheck(config)
        self._has_speed = False  # one that is measured or given, and so can be wrong

    def add(self, rows: Columns) -> None:
        if rows["status"].any():
            for flag in self._flags:
                self._flags[flag] += int(np.count_nonzero(rows["status"] & flag.value))
        if not speed_is_estimated(rows):
            self._has_speed = True
            self._count_jumps(rows)
        if self._judges_model:
            self._model_check.add(rows)
            self._speed_check.add(rows)
        rest = {name: rows[name] for name in WINDOW_COLUMNS if name in rows}
        while (count := len(rest["status"])) > self._skip:
            needed = self._size - sum(len(piece["status"]) for piece in self._partial)
            self._partial.append(select_rows(rest, slice(self._skip, self._skip + needed)))
            rest, self._skip = select_rows(rest, slice(self._skip + needed, None)), 0
            if len(self._partial[-1]["status"]) == needed:
                self._measure(join(self._partial))
                self._partial, self._skip = [], (self._stride - 1) * self._size
        self._skip -= count

    def findings(self, stream: Stream | None, is_final: bool = True) -> dict[str, str]:
        """By kind. The `stream` that made the rows knows the measured currents; a recording has none."""
        currents = complete_set(CURRENTS, stream.signals if stream else ())
        if not currents or currents.companion:  # an offset of d and q is taken off once they are alpha and beta
            currents = sets_of(CURRENTS)[0]
        impossible = impossible_sizes(self._config, self._windows) if self._knows_machine else {}
        steps = coarse_steps(self._config, self._windows, stream.signals if stream else None)
        clips = stream.conditioner.get_clips() if stream and not steps["current step"] else []
        slip = self._slip(3)
        if slip:
            impossible.pop("speed size", None)  # the slip names its cause better
        found = {
            **impossible,
            **steps,
            **self._slip(3 if is_final else _LIVE_PATIENCE),
            "current offset": self._offset(currents),
            "clipping": self._clipping(currents.names, clips),
            "speed glitches": self._glitches(),
        }
        # With a wrong speed or clipped currents no machine fits, and the values that come nearest would mislead.
        is_sound = not (slip or found["clipping"] or found["speed glitches"])
        if not impossible and (is_final or len(self._windows) >= _LIVE_PATIENCE):
            found |= unlikely_sizes(self._config, self._windows, trusts_speed=is_sound and self._has_speed)
        if is_sound and not impossible:
            found |= self._model_check.findings(is_final) | self._speed_check.findings()
        found["estimated circuit"] = estimate_warning(self._config)
        if is_final:
            found |= self._flagged()
        return {kind: text for kind, text in found.items() if text}

    def _count_jumps(self, rows: Columns) -> None:
        """Count the steps of speed that are far beyond its usual ones, and beyond an encoder's single count."""
        speed = rows["omega_m"]
        steps = np.abs(np.diff(speed))
        if len(steps) < 8 or steps.max() < 2:
            return
        # A speed from an angle has steps of half a count, of up to four as the shaft dithers, and of mere rounding.
        counts = min(9 * steps[steps > 0.1].min(), max(40, _ENCODER_JITTER / self._config.observer.period))
        least = max(2 + 0.05 * np.median(np.abs(speed)), 8 * np.quantile(steps, 0.75), counts)
        jumps = (steps > least) & (rows["status"][1:] & Status.RESUMED.value == 0)
        if jumps.any() and not self._jumps:
            self._first_jump = float(rows["t"][jumps.argmax() + 1])
        self._jumps += int(np.count_nonzero(jumps))

    def _measure(self, rows: Columns) -> None:
        if window := measure_window(rows, self._config.observer.period):
            self._windows.append(window)
        if len(self._windows) == _MOST_WINDOWS:
            self._windows, self._stride = self._windows[::2], 2 * self._stride

    def _slip(self, least_windows: int) -> dict[str, str]:
        """At most one finding, if the currents do not turn at about the pole pairs times the speed."""
        machine, scale = dynamics_of(self._config.machine), self._config.conditioning.speed_scale
        pairs = machine.pole_pairs
        turning = [each for each in self._windows if each.is_turning]
        unclamped = [each for each in turning if not each.is_clamped]
        turning = unclamped if len(unclamped) >= least_windows else turning
        if len(turning) < least_windows or not self._has_speed:
            return {}
        frequency, speed = np.array([(each.frequency, each.speed) for each in turning]).T
        fast = np.abs(frequency) >= 0.5 * np.quantile(np.abs(frequency), 0.9)
        frequency, speed = frequency[fast], speed[fast]
        if np.mean(frequency * speed < 0) > 0.6:
            return {
                "direction": "The currents turn one way and the speed the other: "
                "two phases are swapped, or the speed's sign is reversed. "
                f'Set conditioning.phase_order = "acb", or conditioning.speed_scale = {-scale:g}.'
            }
        slip = np.abs(frequency - pairs * speed)
        breakdown = machine.alpha * (1 + machine.g * machine.inductance / machine.leakage)
        wrong = ((slip > 2 * machine.alpha) & (slip > 0.1 * np.abs(frequency))) | (slip > 0.8 * breakdown)
        if not self._knows_machine or wrong.mean() < 0.6:
            return {}
        if np.median(np.abs(speed)) < 1e-3 * np.median(np.abs(frequency)):
            return {"slip": "The slip is implausible: the currents turn, but the speed is zero. Check its channel."}
        ratio = float(np.median(frequency[speed != 0] / (pairs * speed[speed != 0])))
        if len(unclamped) < least_windows and ratio > 1:  # the speed limit explains that, and has its own warning
            return {}
        if abs(ratio - 1) < 0.05:
            return {
                "slip": "The slip is beyond this machine's breakdown. "
                "Check the pole pairs, the period, and that [machine] is in Ω and H."
            }
        if abs(ratio / RPM - 1) < 0.2 or (len(unclamped) < least_windows and ratio < 0.5):
            return {"rpm": "The speed is about 9.55 times too high: rpm given as rad/s. Map it as speed_rpm."}
        if abs(ratio * RPM - 1) < 0.2:
            return {"rpm": "The speed is about 9.55 times too low: rad/s given as rpm. Map it as omega_m."}
        if pairs > 1 and abs(ratio * pairs - 1) < 0.15:
            return {
                "electrical speed": f"The speed is about {pairs} times too high: "
                "electrical speed given as mechanical. "
                f"Set conditioning.speed_scale = {scale / pairs:.9g}, unless the machine has machine.pole_pairs = 1."
            }
        return {
            "slip": f"The slip is implausible: the currents turn {ratio:.3g} times as fast as the rotor. "
            f"Check the pole pairs (machine.pole_pairs = {ratio * pairs:.2g} would fit), "
            f"the period (so would observer.period = {ratio * self._config.observer.period:.2g}) and the speed's scale."
        }

    def _offset(self, currents: SignalSet) -> str:
        whole = [each for each in self._windows if not np.isnan(each.centre)]
        if len(whole) < 3:
            return ""
        centres = np.array([each.centre for each in whole])
        centre = complex(np.median(centres.real), np.median(centres.imag))
        least = max(
            _LEAST_OFFSET * np.median([each.current for each in whole]), 2 * np.median(np.abs(centres - centre))
        )
        if abs(centre) <= least:
            return ""
        settings = self._config.conditioning
        matrix = to_alpha_beta(currents, settings.phase_order)
        offsets = (
            np.linalg.pinv(matrix) @ [centre.real, centre.imag] + [*settings.current_offset, 0][: len(currents.names)]
        )
        return (
            f"There is a current offset of {abs(centre):.3g} A. Zero the sensors, or set conditioning.current_offset = "
            f"[{', '.join(f'{each:.3g}' for each in offsets)}] for {', '.join(currents.names)}."
        )

    def _clipping(self, currents: tuple[str, ...], clips: list[int]) -> str:
        """The finding, or "" if there is none. `clips` counts the flat peaks of each of `currents`."""
        names = " and ".join(name for name, count in zip(currents, clips, strict=False) if count >= 3)
        return names and f"Clipping: the peaks of {names} are flat. Widen the sensor's range, or the channel's scale."

    def _glitches(self) -> str:
        if self._jumps < 2:
            return ""
        width = min(31, max(5, self._config.observer.speed_median + 4))
        return (
            f"The speed has glitches: {self._jumps} jumps, the first at t = {self._first_jump:.4f} s. They leave the "
            f"flux wrong. Set observer.speed_median = {width}."
        )

    def _flagged(self) -> dict[str, str]:
        return {
            str(flag.name).lower().replace("_", " "): _FLAG_TEXTS[flag].format(count)
            for flag, count in self._flags.items()
            if count
        }
