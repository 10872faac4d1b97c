"""The δ form, δx = (x[k+1] − x[k])/dt, which tends to the continuous model as dt shrinks."""

from typing import Any

import numpy as np

from . import checks
from .exponential import phi
from .model import DeltaModel, in_balanced_units
from .precise import identity
from .probe import TOLERANCE, count_integrators
from .reading import as_state_space, continuous, discrete
from .rounding import Response


def c2delta(sys: Any, dt: float, *, tolerance: float | None = TOLERANCE) -> DeltaModel:
    """The ZOH model in δ form. Unlike to_delta(c2d(…)), it keeps every digit however short the period.

    tolerance: as in c2d.
    """
    (given, scales), dt = in_balanced_units(continuous(sys)), checks.period(dt)
    with checks.no_overflow(dt):
        mean = phi(given.A * dt)[1]
        A, B = mean @ given.A, mean @ given.B
        shift_form = given._replace(A=identity(len(A)) + A * dt, B=B * dt)
        lost = np.pad(dt * np.hstack([A.rest, B.rest]), ((0, len(given.C)), (0, 0)))
        Response(shift_form, True, count_integrators(given.A.value, False)).require(lost, checks.tolerance(tolerance))
        return DeltaModel(*given._replace(A=A, B=B).in_units(1 / scales).rounded(), dt=dt)


def to_delta(sys: Any) -> DeltaModel:
    """A discrete model in δ form. One that is in δ form already is returned as it is."""
    if isinstance(sys, DeltaModel):
        return sys
    model, dt = discrete(sys)
    return DeltaModel((model.A - np.eye(len(model.A))) / dt, model.B / dt, model.C, model.D, dt=dt)


def delta_region(dt: float) -> tuple[float, float]:
    """Centre and radius of the disc in which a δ model's poles are stable."""
    radius = 1 / checks.period(dt)
    return -radius, radius


def stability_margin(sys: Any) -> float:
    """How far the worst pole lies inside the stable region of the model's own plane; negative if outside."""
    if isinstance(sys, DeltaModel):
        return float(pole_margin(sys.dt * sys.poles()).min(initial=np.inf) / sys.dt)
    model = as_state_space(sys)
    return float((-model.poles().real if model.dt is None else 1 - np.abs(model.poles())).min(initial=np.inf))


def pole_margin(increment: np.ndarray) -> np.ndarray:
    """1 − |1 + increment|, without cancellation."""
    return -(2 * increment.real + np.abs(increment) ** 2) / (1 + np.abs(1 + increment))
