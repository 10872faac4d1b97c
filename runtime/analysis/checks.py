"""Applies [[checks]] to result rows, wherever those come from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config import Config
from ..config.checks import Check
from ..observers.accuracy import angle_error
from ..signals import Columns, Status, has_truth, select_rows, signal_of, vector

_SETTLED = 0.01  # of the true flux
_FAINT = 1e-3  # Wb: a flux that has no angle to speak of
_UNITS = {"angle_error": "°", "settling_time": " s", "fallback_time": " s", "flux": " Wb", "current": " A",
          "torque": " N·m", "torque_error": " N·m", "speed_rpm": " rpm"}  # fmt: skip
_FROM_THE_DRIVE = ("missed_deadlines", "fallback_time")
_NEED_TRUTH = ("flux_error", "angle_error", "torque_error", "settling_time")


@dataclass(frozen=True)
class CheckResult:
    name: str
    passed: bool
    value: float  # the one nearest to a limit or furthest beyond it; NaN if there was none
    message: str


class Checks:
    def __init__(self, config: Config) -> None:
        self._gauges = [_Gauge(check, config.observer.period) for check in config.checks]

    def add(self, rows: Columns) -> None:
        for gauge in self._gauges:
            gauge.add(rows)

    def results(self, drive_counts: Mapping[str, Any] | None = None) -> list[CheckResult]:
        """`drive_counts` are a simulated drive's."""
        return [gauge.result(drive_counts or {}) for gauge in self._gauges]


class _Gauge:
    def __init__(self, check: Check, period: float) -> None:
        self._check, self._period = check, period
        self._suffix = f"_{check.observer}" if check.observer else ""
        # Half a period of leeway, so that a limit on a sample's time takes that sample in.
        self._start = -math.inf if check.start is None else check.start - period / 2
        self._end = math.inf if check.end is None else check.end + period / 2
        self._samples, self._count, self._peak = 0, 0, 0.0
        self._low, self._high = math.inf, -math.inf
        self._first_time = self._unsettled_until = self._previous_time = math.nan
        self._is_settled = False

    def add(self, rows: Columns) -> None:
        t, measure = rows["t"], self._check.measure
        if f"status{self._suffix}" not in rows:
            return
        if measure == "frames_lost":
            self._count_long_gaps(rows)
        rows = select_rows(rows, slice(*np.searchsorted(t, (self._start, self._end))))
        if measure in _NEED_TRUTH:
            needed = "torque_true" if measure == "torque_error" else "psi_alpha_true"
            if needed not in rows or not (measure == "torque_error" or has_truth(rows)):
                return
            if not (known := np.isfinite(rows[needed])).all():
                rows = select_rows(rows, known)
        if len(rows["t"]):
            with np.errstate(all="ignore"):
                self._measure(rows)

    def result(self, drive_counts: Mapping[str, Any]) -> CheckResult:
        check = self._check
        window = "".join(
            f" {word} {time:g} s" for word, time in (("from", check.start), ("to", check.end)) if time is not None
        )
        name = check.name or f"{check.measure}{f' of {check.observer}' if check.observer else ''}{window}"
        if check.measure in _FROM_THE_DRIVE and "fallback_steps" not in drive_counts:
            return CheckResult(name, False, math.nan, "only the simulated drive can report this")
        if not self._samples:
            lack = " with the true values" if check.measure in _NEED_TRUTH else ""
            return CheckResult(name, False, math.nan, f"it saw no samples{lack}")
        low, high = self._extremes(drive_counts)
        over = -math.inf if check.max is None else high - check.max
        under = -math.inf if check.min is None else check.min - low
        value, unit = high if over >= under else low, _UNITS.get(check.measure, "")
        limits = " and ".join(
            f"{word} {limit:g}" for word, limit in (("≥", check.min), ("≤", check.max)) if limit is not None
        )
        return CheckResult(name, over <= 0 and under <= 0, value, f"{value:.4g}{unit}; must be {limits}")

    def _measure(self, rows: Columns) -> None:
        measure, t, status = self._check.measure, rows["t"], rows[f"status{self._suffix}"]
        self._first_time = self._first_time if self._samples else float(t[0])
        if measure == "frames_lost":
            self._count += int(np.count_nonzero(status & Status.BRIDGED.value))
        elif measure == "flagged_rows":
            self._count += int(np.count_nonzero(status))
        elif measure == "settling_time":
            truth = vector(rows, "psi", "_true")
            unsettled = ~(
                np.abs(vector(rows, "psi", self._suffix) - truth) <= _SETTLED * np.maximum(np.abs(truth), _FAINT)
            )
            self._unsettled_until = float(t[unsettled][-1]) + self._period if unsettled.any() else self._unsettled_until
            self._is_settled = not unsettled[-1]
        elif measure not in _FROM_THE_DRIVE:
            values = self._values(rows)
            if not len(values):
                return
            is_finite = np.isfinite(values).all()  # a diverged estimate breaks every limit
            self._low = min(self._low, float(values.min()) if is_finite else -math.inf)
            self._high = max(self._high, float(values.max()) if is_finite else math.inf)
        self._samples += len(t)

    def _values(self, rows: Columns) -> np.ndarray:
        measure, suffix = self._check.measure, self._suffix
        if measure in ("flux_error", "angle_error"):
            estimate, truth = vector(rows, "psi", suffix), vector(rows, "psi", "_true")
            size = np.abs(truth)
            if measure == "angle_error":
                peaks = np.maximum(np.maximum.accumulate(size), self._peak)
                self._peak = float(peaks[-1])
                return angle_error(estimate, truth)[size > np.maximum(0.1 * peaks, 50 * _FAINT)]
            self._peak = max(self._peak, float(size.max()))
            return np.abs(estimate - truth)
        if measure == "torque_error":
            return np.abs(rows[f"torque{suffix}"] - rows["torque_true"])
        return signal_of(rows, {"flux": f"psi_magnitude{suffix}", "torque": f"torque{suffix}"}.get(measure, measure))

    def _count_long_gaps(self, rows: Columns) -> None:
        t = rows["t"]
        for row in np.flatnonzero(rows["status"] & Status.RESUMED.value):
            before = t[row - 1] if row else self._previous_time
            missing = min(t[row] - self._period / 2, self._end) - max(before + self._period / 2, self._start)
            self._count += round(missing / self._period) if missing > 0 else 0
        self._previous_time = float(t[-1])

    def _extremes(self, drive_counts: Mapping[str, Any]) -> tuple[float, float]:
        measure = self._check.measure
        if measure in ("flux", "torque", "current", "speed_rpm"):
            return self._low, self._high
        if measure == "flux_error":
            value = self._high / self._peak if self._peak else (math.inf if self._high else 0.0)
        elif measure == "settling_time":
            origin = self._first_time if self._check.start is None else self._check.start
            value = float(np.nan_to_num(self._unsettled_until - origin)) if self._is_settled else math.inf
        elif measure in _FROM_THE_DRIVE:
            value = (
                drive_counts["fallback_steps"] * self._period if measure == "fallback_time" else drive_counts[measure]
            )
        else:
            value = self._count if measure in ("frames_lost", "flagged_rows") else self._high
        return value, value
