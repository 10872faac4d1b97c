"""The approximants of Shieh, Wang and Yates (1980), to discrete time and back."""

import math
from fractions import Fraction

import numpy as np

from . import checks
from .exponential import repeat_step
from .logarithm import artanh_series
from .precise import Precise, identity, inverse, matrix_polynomial, solve
from .scaling import Matrices, balanced

_CHOSEN_SUBSTEP = 2.0**-10  # its norm; the error of a pole is then below 1e-7


def substeps_for(A: np.ndarray, dt: float, order: int, given: int | None) -> int:
    """Shieh's m. If none is given: 1 where the series converges with that, and otherwise enough to be accurate.

    A is the matrix as it was given. Its norm in balanced units serves too, if that is smaller.
    """
    norm = min(np.abs(each).sum(axis=1).max(initial=0) for each in (A, balanced(A)))
    substeps = checks.count("substeps", given, 1, 10**9)
    if norm * dt < 2 * order * substeps:
        return substeps
    if given is None:
        return 2 ** math.frexp(norm * dt / _CHOSEN_SUBSTEP)[1]
    raise ValueError(
        f"The geometric series converges only for dt < 2·order·substeps/‖A‖∞ = {2 * order * substeps / norm:g}, and "
        f"dt is {dt:g}. Shorten the period, or raise order or substeps."
    )


def geometric(model: Matrices, dt: float, j: int, m: int) -> Matrices:
    """(12) and (13): each of the m substeps is P(−X)⁻¹·P(X), with X = A·dt/m."""
    series = [Fraction(j - i, 2**i * j * math.factorial(i)) for i in range(j)]
    P = [own + below / (2 * j) for own, below in zip([*series, Fraction()], [Fraction(), *series], strict=True)]
    X = model.A * dt / m
    difference = matrix_polynomial(P[1::2], X @ X).scaled(2)  # (P(X) − P(−X))/X, which needs no A⁻¹
    mean = solve(matrix_polynomial(P, -X), difference)
    return repeat_step(model._replace(A=identity(len(X)) + X @ mean, B=mean @ model.B * dt / m), m)


def routh_quotients(count: int) -> list[Fraction]:
    """The first quotients of the continued fraction of 1 + N/3 + N²/5 + …, exact since the recursion loses digits."""
    upper = [Fraction(column == 0) for column in range(count + 1)]
    lower = [Fraction(1, 2 * column + 1) for column in range(count + 1)]
    quotients = []
    for _ in range(count):
        quotients.append(upper[0] / lower[0])
        upper, lower = lower, [a - quotients[-1] * b for a, b in zip(upper[1:], lower[1:], strict=False)]
    return quotients


def _require_convergence(N: Precise, radius: float) -> None:
    """Raise ValueError unless every eigenvalue of N lies within the series' `radius` of convergence."""
    if np.abs(np.linalg.eigvals(N.value)).max() >= radius:
        raise ValueError(
            "This series diverges, because a pole turns by about a quarter circle or more in a period. "
            "Use the 'zoh' or 'continued-fraction' method."
        )


def _truncated(N: Precise, order: int | None) -> Precise:
    """The first `order` terms of f(N) = 1 + N/3 + N²/5 + …"""
    terms = checks.count("order", order, 3, 1000)
    _require_convergence(N, 1)
    return artanh_series(N, terms)


def _continued_fraction(N: Precise, order: int | None) -> Precise:
    """f(N) from the first `order` quotients of its continued fraction."""
    tail = identity(len(N), 0)
    for quotient in reversed(routh_quotients(checks.count("order", order, 4, 200))):
        tail = inverse(identity(len(N), quotient) + N @ tail)
    return tail


def _geometric_tail(N: Precise, order: int | None) -> Precise:
    """f(N) with its terms from the one divided by `order` onwards summed as a geometric series."""
    n = checks.count("order", order, 5, 999)
    if n % 2 == 0:
        raise ValueError(f"order is {n}, but Shieh's n is a power of the odd series of the logarithm: it must be odd.")
    _require_convergence(N, 1 + 2 / n)
    total = inverse(identity(len(N)) - N * n / (n + 2)) / n
    for power in range(n - 2, 0, -2):
        total = N @ total + identity(len(N), Fraction(1, power))
    return total


LOGARITHM_SERIES = {"truncated": _truncated, "continued-fraction": _continued_fraction, "geometric": _geometric_tail}
