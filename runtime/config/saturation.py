"""How the magnetising inductance falls with the stator flux, by formula or from a no-load test."""

import functools
import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from .section import Positive, Section

DEEPEST = 16.0  # (|ψ_s|/ψ_sat)^S beyond which the observers take the inductance to fall no further
_WORST_MISFIT = 0.03  # of a point's flux


@dataclass(frozen=True)
class Saturation:
    """The stator inductance, which is the Γ model's L_M, is the unsaturated one over 1 + (|ψ_s|/flux)^exponent."""

    flux: float  # Wb, peak
    exponent: float


class NoLoadCurve(Section):
    frequency: Positive  # Hz
    # [V rms line to line, A rms line]
    points: Annotated[list[Annotated[list[Positive], Field(min_length=2, max_length=2)]], Field(min_length=4)]


def fit_saturation(curve: NoLoadCurve, stator_resistance: float, inductance: float) -> Saturation:
    """For a machine with that unsaturated stator `inductance`, in H. Raises ValueError if no such machine fits."""
    return _fit(curve.frequency, tuple(map(tuple, curve.points)), stator_resistance, inductance)


@functools.lru_cache(16)
def _fit(frequency: float, points: tuple[tuple[float, ...], ...], resistance: float, inductance: float) -> Saturation:
    from scipy.optimize import least_squares

    voltage, current = np.array(points).T * [[math.sqrt(2 / 3)], [math.sqrt(2)]]  # peak, of the star equivalent
    if (voltage <= resistance * current).any():
        raise ValueError("no_load_curve has a voltage below the drop in stator_resistance. List [volts, amperes].")
    flux = np.sqrt(voltage**2 - (resistance * current) ** 2) / (2 * math.pi * frequency)

    def flux_misfit(unsaturated: float, knee: float, exponent: float) -> np.ndarray:
        depth = (flux / knee) ** exponent
        return np.log(flux * (1 + depth) / (unsaturated * current)) * (1 + depth) / (1 + (exponent + 1) * depth)

    top, bounds = float(flux.max()), ([0.2 * flux.max(), 2, 0], [20 * flux.max(), 20, np.inf])
    given = least_squares(lambda x: flux_misfit(inductance, *x), [top, 7], bounds=(bounds[0][:2], bounds[1][:2]))
    if np.abs(given.fun).max() <= _WORST_MISFIT:
        return Saturation(*given.x.tolist())
    free = least_squares(lambda x: flux_misfit(x[2] * inductance, *x[:2]), [top, 7, 1], bounds=bounds)
    if np.abs(free.fun).max() <= _WORST_MISFIT:
        raise ValueError(
            "with no_load_curve, magnetizing_inductance is the unsaturated value, and the curve shows that to be "
            f"{(free.x[2] - 1) * inductance:+.4g} H from the one given. Correct it by that much."
        )
    worst = int(np.abs(free.fun).argmax())
    raise ValueError(
        f"no_load_curve.points[{worst + 1}] lies {abs(free.fun[worst]):.0%} off a saturation curve through the rest. "
        "Check it, and leave out the lowest voltages, where the rotor slips."
    )
