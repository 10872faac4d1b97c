"""The δ form, δx = (x[k+1] − x[k])/dt, which tends to the continuous model as dt shrinks."""

from typing import Any

import numpy as np

from . import checks
from .exponential import zoh_delta
from .model import DeltaModel, as_state_space, continuous, discrete


def c2delta(sys: Any, dt: float) -> DeltaModel:
    """The ZOH model in δ form. Unlike to_delta(c2d(…)), it keeps every digit however short the period."""
    model, dt = continuous(sys), checks.period(dt)
    return DeltaModel(*zoh_delta(model.A, model.B, dt), model.C, model.D, dt=dt)


def to_delta(sys: Any) -> DeltaModel:
    """A discrete model in δ form. One that is in δ form already is returned as it is."""
    if isinstance(sys, DeltaModel):
        return sys
    model, dt = discrete(sys)
    return DeltaModel((model.A - np.eye(len(model.A))) / dt, model.B / dt, model.C, model.D, dt=dt)


def delta_region(dt: float) -> tuple[float, float]:
    """Centre and radius of the disc in which a δ model's poles are stable."""
    return -1 / checks.period(dt), 1 / dt


def stability_margin(sys: Any) -> float:
    """How far the worst pole lies inside the stable region of the model's own plane; negative if outside."""
    if isinstance(sys, DeltaModel):
        return float(pole_margin(sys.dt * sys.poles()).min(initial=np.inf) / sys.dt)
    model = as_state_space(sys)
    return float((-model.poles().real if model.dt is None else 1 - np.abs(model.poles())).min(initial=np.inf))


def pole_margin(increment: np.ndarray) -> np.ndarray:
    """1 − |1 + increment|, without cancellation."""
    return -(2 * increment.real + np.abs(increment) ** 2) / (1 + np.abs(1 + increment))
