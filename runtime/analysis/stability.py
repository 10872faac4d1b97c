"""Pole margins against speed, by method and arithmetic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ..config.machine import Dynamics
from ..config.observer import ObserverSettings
from ..lti import to_triplet
from ..lti.delta import pole_margin
from ..observers.kinds import error_increment, fit_table, kind_named
from ..signals import RPM
from .methods import KERNEL, Method

_GRID = 20_001


@dataclass(frozen=True)
class Margins:
    method: str
    arithmetic: str
    omega_m: np.ndarray
    increment: np.ndarray  # the pole minus one, at each speed
    unstable_from: float | None  # rad/s

    def summary(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "arithmetic": self.arithmetic,
            "worst_margin": float(pole_margin(self.increment).min()),
            "unstable_from_rpm": None if self.unstable_from is None else self.unstable_from / RPM,
        }


def survey(machine: Dynamics, methods: dict[str, ObserverSettings], arithmetics: Sequence[str]) -> list[Margins]:
    found = []
    for label, settings in methods.items():
        if not kind_named(settings.kind).has_methods:  # these exist only as the kernel
            table = fit_table(machine, settings)
            found.append(scan(label, KERNEL, partial(error_increment, table), table.speeds_to_check(_GRID)))
            continue
        method = Method(machine, settings)
        for arithmetic in arithmetics:
            increment: Callable[[np.ndarray], np.ndarray] = partial(method.stored_increment, arithmetic)
            if arithmetic == KERNEL:
                increment = partial(error_increment, fit_table(machine, settings))
            found.append(scan(label, arithmetic, increment, np.linspace(0, method.limit, _GRID)))
    return found


def scan(label: str, arithmetic: str, increment: Callable[[np.ndarray], np.ndarray], grid: np.ndarray) -> Margins:
    """On a grid, refined around the first unstable speed. Negative speeds mirror these."""
    speeds, onset, on_grid = grid, None, increment(grid)
    for poles in (on_grid, None, None):
        unstable = np.flatnonzero(pole_margin(increment(speeds) if poles is None else poles) <= 0)
        if not len(unstable):
            break
        onset = float(speeds[unstable[0]])
        speeds = np.linspace(speeds[max(unstable[0] - 1, 0)], onset, 201)
    return Margins(label, arithmetic, grid, on_grid, onset)


def triplets(machine: Dynamics, settings: ObserverSettings, omega_m: float) -> dict[str, Any]:
    """The step's coefficients at one speed as 16-bit (a/b)·10^c, and what that does to the pole."""
    exact = Method(machine, settings).at(np.array([omega_m]))[:, 0]
    exact = np.array(
        [complex(*(part if abs(part) > 1e-13 * abs(z) else 0 for part in (z.real, z.imag))) for z in exact]
    )
    parts = {
        f"{name}.{part}": to_triplet(float(getattr(value, part)))
        for name, value in zip(("D", "G0", "G1"), exact, strict=True)
        for part in ("real", "imag")
    }
    D = complex(*(float(Fraction(a, b) * Fraction(10) ** c) for a, b, c in (parts["D.real"], parts["D.imag"])))
    return {"coefficients": parts, "pole_error": abs(D - exact[0]), "margin": float(pole_margin(np.array(D)))}
