"""Matrices with about seven more digits than float64, at a few times its cost.

A conversion that is worked out in them loses nothing but its last rounding, and knows what that rounding took.
NumPy's long double would not do: on Windows it is float64.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class Precise:
    """The sum of `value`, which is the nearest float64 or complex128, and the tiny `rest`."""

    __array_ufunc__ = None  # or NumPy would take `array @ precise` entry by entry

    def __init__(self, value: ArrayLike, rest: ArrayLike | None = None) -> None:
        self.value = np.asarray(value)
        self.rest = np.zeros_like(self.value) if rest is None else np.asarray(rest)

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> "Precise":
        return Precise(self.value[index], self.rest[index])

    def __add__(self, other: "Precise") -> "Precise":
        total = _exact_sum(self.value, other.value)
        return _exact_sum(total.value, total.rest + self.rest + other.rest)

    def __neg__(self) -> "Precise":
        return Precise(-self.value, -self.rest)

    def __sub__(self, other: "Precise") -> "Precise":
        return self + -other

    def __matmul__(self, other: "Precise") -> "Precise":
        bits = (51 - len(other).bit_length()) // 2  # so few that sums of their products are exact
        rows, columns = np.abs(self.value).max(1, initial=0)[:, None], np.abs(other.value).max(0, initial=0)
        return _product(np.matmul, self, _leading(self.value, rows, bits), other, _leading(other.value, columns, bits))

    def __mul__(self, factor: float) -> "Precise":
        other = Precise(float(factor))
        mine, its = (_leading(each.value, np.abs(each.value), 26) for each in (self, other))
        return _product(np.multiply, self, mine, other, its)

    def __truediv__(self, divisor: float) -> "Precise":
        first = self.value / divisor
        return _exact_sum(first, (self - Precise(first) * divisor).value / divisor)

    def scaled(self, powers_of_two: ArrayLike) -> "Precise":
        """Multiplied entry by entry, which rounds nothing."""
        return Precise(self.value * powers_of_two, self.rest * powers_of_two)

    @property
    def adjoint(self) -> "Precise":
        """The conjugate transpose."""
        return Precise(self.value.conj().T, self.rest.conj().T)


def identity(size: int, times: Fraction | float = 1) -> Precise:
    """The identity matrix, times an exact number."""
    value = float(times)
    rest = float(times - Fraction(value)) if isinstance(times, Fraction) else 0.0
    return Precise(value * np.eye(size), rest * np.eye(size))


def block(rows: Sequence[Sequence[Precise]]) -> Precise:
    """As `numpy.block`."""
    return Precise(*(np.block([[getattr(each, part) for each in row] for row in rows]) for part in ("value", "rest")))


def solve(matrix: Precise, right: Precise) -> Precise:
    """matrix⁻¹·right, by iterative refinement. Raises LinAlgError if the matrix is singular."""
    answer = Precise(np.linalg.solve(matrix.value, right.value))
    for _ in range(2):
        answer += Precise(np.linalg.solve(matrix.value, (right - matrix @ answer).value))
    return answer


def inverse(matrix: Precise) -> Precise:
    return solve(matrix, identity(len(matrix)))


def matrix_polynomial(coefficients: Sequence[Fraction], matrix: Precise) -> Precise:
    """Σ coefficients[k]·matrixᵏ: the lowest power comes first."""
    total = identity(len(matrix), coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = matrix @ total + identity(len(matrix), coefficient)
    return total


def _exact_sum(a: np.ndarray, b: np.ndarray) -> Precise:
    """Knuth's two-sum."""
    total = a + b
    of_b = total - a
    return Precise(total, (a - (total - of_b)) + (b - of_b))


def _leading(values: np.ndarray, sizes: np.ndarray, bits: int) -> np.ndarray:
    """The values, rounded to that many bits of `sizes`."""
    unit = np.ldexp(1.0, np.maximum(np.frexp(sizes)[1] - bits, -1000))
    return np.rint(values * (1 / unit)) * unit


def _product(multiply: Callable, a: Precise, a_leading: np.ndarray, b: Precise, b_leading: np.ndarray) -> Precise:
    """The leading parts multiply exactly. What remains is so small that its rounding hardly counts."""
    small = multiply(a_leading, (b.value - b_leading) + b.rest) + multiply((a.value - a_leading) + a.rest, b.value)
    return _exact_sum(multiply(a_leading, b_leading), small)
