"""The float64 recomputation, over result rows."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..ext.reference import Reference
from ..signals import Columns, vector
from .bank import Member
from .rerun import Stretches, flux_at


class Recomputation:
    def __init__(self, member: Member, state: dict[str, Any] | None = None) -> None:
        """`state` is the kernel's just before the first row, if that is not the start of a run."""
        settings = member.settings
        self._member = member
        self._reference = Reference(asdict(member.machine), settings.period, settings.hold, settings.kind, 0.0)
        self._reference.start(complex(*settings.initial_flux or ()))
        self.stretches = Stretches(settings.period)

    def run(self, rows: Columns) -> np.ndarray:
        """The complex128 flux."""
        current, speed = vector(rows, "i"), rows["omega_m"].astype(float)
        flux = np.empty_like(current)
        for span, fresh in self.stretches.of(rows):
            if fresh:
                self._reference.start(flux_at(rows, span.start, self._member.suffix))
            self._reference.run(current[span], speed[span], current[:0], np.empty((2, 0), complex), flux[span])
        return flux
