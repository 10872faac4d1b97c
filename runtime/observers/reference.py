"""The float64 recomputation, over result rows."""

import copy
from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np

from ..config.observer import ObserverSettings
from ..ext.checks.reference import Reference
from ..ext.kernel.kernel import SPIKE, VOLTAGES
from ..signals import Columns, Status, select_rows, vector
from .feedback import voltage_lag
from .observer_set import Member
from .rerun import Checkpoints, Stretches, flux_at

_SUSPECT = (Status.IMPOSSIBLE | Status.SPEED_LIMITED).value
_ONE_ANGLE = 2  # df_track.primed


class StepVoltage:
    """The mean voltage of the step that ends at each row."""

    def __init__(self, settings: ObserverSettings) -> None:
        self._lag = voltage_lag(settings)
        self.earlier: np.ndarray | None = None  # oldest first; None at a fresh start

    def of(self, voltage: np.ndarray) -> np.ndarray:
        earlier = np.full(VOLTAGES, voltage[0]) if self.earlier is None else self.earlier
        known = np.r_[earlier, voltage]
        self.earlier = known[-VOLTAGES:]
        return np.interp(np.arange(VOLTAGES, len(known)) - self._lag, np.arange(len(known)), known)


class _Track:
    """One float64 estimate. A full-order observer's gain schedule is part of its definition, so that alone is taken
    from its table."""

    def __init__(self, member: Member, flux: complex) -> None:
        settings = member.settings
        self._member = member
        self._reference = Reference(
            asdict(member.machine), settings.period, settings.hold, settings.kind, settings.damping
        )
        self._reference.start(flux)
        self._voltage = StepVoltage(settings) if settings.kind != "current-model" else None
        self._rows = 0  # since the start
        self._last_current = self._last_voltage = 0j

    @classmethod
    def from_kernel(cls, member: Member, stored: dict[str, Any]) -> "_Track":
        """`stored` is a df_track."""
        track, last = cls(member, _joined(stored["flux"]["value"])), stored["last"]
        if stored["primed"]:
            track._rows = 1 if stored["primed"] == _ONE_ANGLE else 2
            track._last_current, track._last_voltage = _joined(last["current"]), _joined(last["voltage"])
            flux, estimate = _joined(stored["flux"]["value"]), _joined(stored["current"]["value"])
            track._reference.carry_on(flux, estimate, track._last_current, last["speed"])
            if track._voltage:
                track._voltage.earlier = np.array([_joined(each) for each in reversed(stored["voltages"])])
        return track

    def copy(self) -> "_Track":
        twin = copy.copy(self)
        twin._reference, twin._voltage = self._reference.copy(), copy.copy(self._voltage)
        return twin

    def run(self, rows: Columns) -> np.ndarray:
        voltage = vector(rows, "u") if self._voltage else np.zeros(len(rows["t"]), complex)
        return self._step(vector(rows, "i"), rows["omega_m"].astype(float), voltage)

    def pass_over(self, rows: Columns, is_clamped: np.ndarray) -> None:
        """Step as if these rows' vectors, and their clamped speeds, had been missing."""
        for row in range(len(is_clamped)):
            if not self._rows:
                self.run(select_rows(rows, slice(row, row + 1)))
                continue
            turn = np.array([self._reference.turn()])
            speed = self._reference.last_speed if is_clamped[row] else float(rows["omega_m"][row])
            self._step(turn * self._last_current, np.array([speed]), turn * self._last_voltage)

    def _step(self, current: np.ndarray, speed: np.ndarray, voltage: np.ndarray) -> np.ndarray:
        flux, gains = np.empty_like(current), np.empty((2, 0), complex)
        if not len(flux):
            return flux
        if self._member.table.speed_from_angle:  # one angle gives no speed, so the first row has the second's
            if self._rows == 0 and len(speed) > 1:
                speed[0] = speed[1]
            elif self._rows == 1:
                self._reference.last_speed = speed[0]
        if self._member.settings.kind == "full-order":
            gains = self._member.table.gains((np.r_[self._reference.last_speed, speed[:-1]] + speed) / 2)
        self._reference.run(current, speed, self._voltage.of(voltage) if self._voltage else voltage, gains, flux)
        self._rows += len(flux)
        self._last_current, self._last_voltage = current[-1], voltage[-1]
        return flux


class Recomputation:
    """The rows' flags say which samples the kernel held for impossible. What follows from that is worked out anew."""

    def __init__(self, member: Member, checkpoints: Checkpoints | None = None, number: int = 0) -> None:
        """`number` is the member's place in each of the `checkpoints`."""
        self._member, self._number = member, number
        self._checkpoints = {} if checkpoints is None else checkpoints
        self._now = self._spare = _Track(member, complex(*member.settings.initial_flux or ()))
        self._suspects = 0
        self.stretches = Stretches(member.settings.period, self._checkpoints)

    def run(self, rows: Columns) -> np.ndarray:
        """The complex128 flux."""
        flux, status = np.empty(len(rows["t"]), complex), rows[f"status{self._member.suffix}"]
        is_suspect = status & _SUSPECT * self._member.table.keeps_doubt != 0
        for span, fresh in self.stretches.of(rows):
            self._begin(rows, span.start, fresh)
            changes = span.start + 1 + np.flatnonzero(np.diff(is_suspect[span]))
            for first, end in pairwise([span.start, *changes.tolist(), span.stop]):
                follow = self._follow_suspects if is_suspect[first] else self._follow_sound
                flux[first:end] = follow(select_rows(rows, slice(first, end)))
        return flux

    def _begin(self, rows: Columns, row: int, fresh: bool) -> None:
        checkpoint = self._checkpoints.get(float(rows["t"][row]))
        if checkpoint and not rows[f"status{self._member.suffix}"][row] & Status.RESUMED.value:
            state = checkpoint[self._number]
            self._now, self._spare = (_Track.from_kernel(self._member, state[name]) for name in ("now", "spare"))
            self._suspects = state["suspects"]
        elif fresh:
            self._now, self._suspects = _Track(self._member, flux_at(rows, row, self._member.suffix)), 0

    def _follow_sound(self, rows: Columns) -> np.ndarray:
        if self._suspects:  # they were a spike
            self._now, self._suspects = self._spare, 0
        return self._now.run(rows)

    def _follow_suspects(self, rows: Columns) -> np.ndarray:
        """Each SPIKE + 1 of them in a row are taken as real, so only those left over can still be undone."""
        count = len(rows["t"])
        self._suspects = (self._suspects + count) % (SPIKE + 1)
        taken = max(0, count - self._suspects)
        flux, left_over = self._now.run(select_rows(rows, slice(taken))), select_rows(rows, slice(taken, None))
        if self._suspects <= count:
            self._spare = self._now.copy()
        self._spare.pass_over(left_over, left_over[f"status{self._member.suffix}"] & Status.SPEED_LIMITED.value != 0)
        return np.r_[flux, self._now.run(left_over)] if self._suspects else flux


def _joined(parts: dict[str, float]) -> complex:
    return complex(parts["re"], parts["im"])
