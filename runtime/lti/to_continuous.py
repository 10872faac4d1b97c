"""Discrete to continuous, and from one period to another."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.linalg import logm, matrix_balance

from . import checks
from .exponential import matrix_polynomial, phi, repeat_step
from .model import StateSpace, discrete
from .to_discrete import SCIPY_NAMES, c2d, warped_period

_OPTIONS = {
    "zoh": (),
    "tustin": ("prewarp",),
    "truncated": ("order",),
    "continued-fraction": ("order",),
    "geometric": ("order",),
}


def d2c(sys: Any, method: str = "zoh", *, order: int | None = None, prewarp: float | None = None) -> StateSpace:
    """The continuous model that `method` would have turned into this one.

    "truncated", "continued-fraction" and "geometric" are Shieh's approximants of "zoh".
    order: the terms kept by the first two (default 3 and 4), or the odd n of "geometric" (default 5).
    prewarp: as in c2d.
    """
    model, dt = discrete(sys)
    method = SCIPY_NAMES.get(method, method)
    checks.method_options(method, _OPTIONS, order=order, prewarp=prewarp)
    if not len(model.A):
        return StateSpace(model.A, model.B, model.C, model.D)
    if method == "tustin":
        return _from_tustin(model, warped_period(dt, prewarp))
    _require_logarithm(model)
    if method == "zoh":
        X = logm(model.A)
        X = X if np.iscomplexobj(model.A) else X.real
        return StateSpace(X / dt, np.linalg.solve(phi(X)[1], model.B) / dt, model.C, model.D)
    # log G = 2·R·f(R²). Then B = A·(G − I)⁻¹·H = (2/dt)·f·(G + I)⁻¹·H, even if G − I is singular.
    identity = np.eye(len(model.A))
    R = np.linalg.solve(model.A + identity, model.A - identity)
    series = {"truncated": _truncated, "continued-fraction": _continued_fraction, "geometric": _geometric}[method]
    f = 2 / dt * series(R @ R, order)
    return StateSpace(f @ R, f @ np.linalg.solve(model.A + identity, model.B), model.C, model.D)


def d2d(sys: Any, dt: float) -> StateSpace:
    """The ZOH model for another period. A whole multiple of the present one works for any poles."""
    (model, old), dt = discrete(sys), checks.period(dt)
    if math.isclose(dt / old, round(dt / old), rel_tol=1e-13):
        return StateSpace(*repeat_step(model.A, model.B, round(dt / old)), model.C, model.D, dt)
    return c2d(d2c(model), dt)


def routh_quotients(count: int) -> list[Fraction]:
    """The first quotients of the continued fraction of 1 + N/3 + N²/5 + …, exact since the recursion loses digits."""
    upper = [Fraction(column == 0) for column in range(count + 1)]
    lower = [Fraction(1, 2 * column + 1) for column in range(count + 1)]
    quotients = []
    for _ in range(count):
        quotients.append(upper[0] / lower[0])
        upper, lower = lower, [a - quotients[-1] * b for a, b in zip(upper[1:], lower[1:], strict=False)]
    return quotients


def _require_logarithm(model: StateSpace) -> None:
    if np.linalg.matrix_rank(matrix_balance(model.A, permute=False)[0]) < len(model.A):
        raise ValueError(
            "The model has a pole at zero, which has no logarithm: no finite continuous pole samples to it. "
            "It is usually a delay; take those states out first."
        )
    for pole in model.poles():
        if pole.real < 0 and abs(pole.imag) <= 1e-7 * abs(pole):
            raise ValueError(
                f"The model has a pole at {pole.real:.6g}, on the negative real axis, where the logarithm is not "
                "unique: it oscillates at exactly the Nyquist frequency. Sample faster, or use d2c's 'tustin' method."
            )


def _from_tustin(model: StateSpace, dt: float) -> StateSpace:
    identity = np.eye(len(model.A))
    if np.abs(model.poles() + 1).min() < 1e-12:
        raise ValueError("The model has a pole at −1, on the negative real axis, which Tustin sends to infinity.")
    behind = 2 * np.linalg.inv(model.A + identity)  # I − A·dt/2
    C = model.C @ behind
    return StateSpace(behind @ (model.A - identity) / dt, behind @ model.B / dt, C, model.D - C @ model.B / 2)


def _require_convergence(N: np.ndarray, radius: float) -> None:
    """Raise ValueError unless every eigenvalue of N lies within the series' `radius` of convergence."""
    if np.abs(np.linalg.eigvals(N)).max() >= radius:
        raise ValueError(
            "This series diverges, because a pole turns by about a quarter circle or more in a period. "
            "Use the 'zoh' or 'continued-fraction' method."
        )


def _truncated(N: np.ndarray, order: int | None) -> np.ndarray:
    """The first `order` terms of f(N) = 1 + N/3 + N²/5 + …"""
    terms = checks.count("order", order, 3, 1000)
    _require_convergence(N, 1)
    return matrix_polynomial(1 / np.arange(1, 2 * terms, 2), N)


def _continued_fraction(N: np.ndarray, order: int | None) -> np.ndarray:
    """f(N) from the first `order` quotients of its continued fraction."""
    tail = np.zeros_like(N)
    for quotient in reversed(routh_quotients(checks.count("order", order, 4, 200))):
        tail = np.linalg.inv(float(quotient) * np.eye(len(N)) + N @ tail)
    return tail


def _geometric(N: np.ndarray, order: int | None) -> np.ndarray:
    """f(N) with its terms from the one divided by `order` onwards summed as a geometric series."""
    n = checks.count("order", order, 5, 999)
    if n % 2 == 0:
        raise ValueError(f"order is {n}, but Shieh's n is a power of the odd series of the logarithm: it must be odd.")
    _require_convergence(N, 1 + 2 / n)
    tail = np.linalg.solve(np.eye(len(N)) - N / (1 + 2 / n), np.linalg.matrix_power(N, n // 2)) / n
    return matrix_polynomial(1 / np.arange(1, n, 2), N) + tail
