"""The float64 recomputation, over result rows."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..config.observer import ObserverSettings
from ..ext.kernel import VOLTAGES
from ..ext.reference import Reference
from ..signals import Columns, select_rows, vector
from .bank import Member
from .feedback import voltage_lag
from .rerun import Stretches, flux_at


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


class Recomputation:
    """A full-order observer's gain schedule is part of its definition, so that alone is taken from its table."""

    def __init__(self, member: Member, state: dict[str, Any] | None = None) -> None:
        """`state` is the kernel's just before the first row, if that is not the start of a run."""
        settings = member.settings
        self._member = member
        self._reference = Reference(
            asdict(member.machine), settings.period, settings.hold, settings.kind, settings.damping
        )
        self._reference.start(complex(*settings.initial_flux or ()))
        self._voltage = StepVoltage(settings) if settings.kind != "current-model" else None
        self._last_speed = 0.0
        self.stretches = Stretches(settings.period)
        if state and state["primed"]:
            flux, estimate, current = (
                _joined(each) for each in (state["flux"]["value"], state["current"]["value"], state["last"]["current"])
            )
            self._last_speed = state["last"]["speed"]
            self._reference.carry_on(flux, estimate, current, self._last_speed)
            if self._voltage:
                self._voltage.earlier = np.array([_joined(each) for each in reversed(state["voltages"])])

    def run(self, rows: Columns) -> np.ndarray:
        """The complex128 flux."""
        current, speed = vector(rows, "i"), rows["omega_m"].astype(float)
        flux, voltage, gains = np.empty_like(current), current[:0], np.empty((2, 0), complex)
        for span, fresh in self.stretches.of(rows):
            if fresh:
                self._reference.start(flux_at(rows, span.start, self._member.suffix))
            if self._voltage:
                self._voltage.earlier = None if fresh else self._voltage.earlier
                voltage = self._voltage.of(vector(select_rows(rows, span), "u"))
            if self._member.settings.kind == "full-order":
                gains = self._member.table.gains((np.r_[self._last_speed, speed[span][:-1]] + speed[span]) / 2)
            self._reference.run(current[span], speed[span], voltage, gains, flux[span])
            self._last_speed = speed[span][-1]
        return flux


def _joined(parts: dict[str, float]) -> complex:
    return complex(parts["re"], parts["im"])
