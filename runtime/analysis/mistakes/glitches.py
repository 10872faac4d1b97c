"""Jumps of the measured speed that no shaft can make."""

import numpy as np

from ...config.observer import ObserverSettings
from ...signals import Columns, Status

_ENCODER_JITTER = 6.5e-3  # rad: four counts of 4096, and a little


class Glitches:
    """Add the rows of a run in order, and ask for the findings at any time."""

    def __init__(self, settings: ObserverSettings) -> None:
        self._settings = settings
        self._jumps, self._first_jump = 0, 0.0

    def add(self, rows: Columns) -> None:
        """Count the steps of speed that are far beyond its usual ones, and beyond an encoder's single count."""
        speed = rows["omega_m"]
        steps = np.abs(np.diff(speed))
        if len(steps) < 8 or steps.max() < 2:
            return
        # A speed from an angle has steps of half a count, of up to four as the shaft dithers, and of mere rounding.
        counts = min(9 * steps[steps > 0.1].min(), max(40, _ENCODER_JITTER / self._settings.period))
        least = max(2 + 0.05 * np.median(np.abs(speed)), 8 * np.quantile(steps, 0.75), counts)
        jumps = (steps > least) & (rows["status"][1:] & Status.RESUMED.value == 0)
        if jumps.any() and not self._jumps:
            self._first_jump = float(rows["t"][jumps.argmax() + 1])
        self._jumps += int(np.count_nonzero(jumps))

    def findings(self) -> dict[str, str]:
        if self._jumps < 2:
            return {}
        width = min(31, max(5, self._settings.speed_median + 4))
        return {
            "speed glitches": f"The speed has glitches: {self._jumps} jumps, the first at t = {self._first_jump:.4f} "
            f"s. They leave the flux wrong. Set observer.speed_median = {width}."
        }
