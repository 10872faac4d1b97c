"""A transfer function as zeros, poles and gain, and states that hold it well."""

from typing import NamedTuple

import numpy as np

from .model import StateSpace

_MOST_EXCESS = 1e3  # of the canonical form's sensitivity over the sections'. Sampling will magnify either
_MOST_SENSITIVITY = 1e6  # of a discrete canonical form


class Factors(NamedTuple):
    """gain·Π(s − zero)/Π(s − pole), or the same in z."""

    zeros: np.ndarray
    poles: np.ndarray
    gain: complex

    @property
    def is_real(self) -> bool:
        """Whether the polynomials are: a real gain, and complex roots in conjugate pairs."""
        return not np.imag(self.gain) and all(_are_paired(each) for each in (self.zeros, self.poles))

    def at(self, points: np.ndarray) -> np.ndarray:
        """The value at each point."""
        return self.gain * np.prod(points[:, None] - self.zeros, 1) / np.prod(points[:, None] - self.poles, 1)

    def polynomials(self) -> tuple[np.ndarray, np.ndarray]:
        """Numerator and denominator."""
        top, bottom = self.gain * np.atleast_1d(np.poly(self.zeros)), np.atleast_1d(np.poly(self.poles))
        return (top.real, bottom.real) if self.is_real else (top, bottom)


def _are_paired(roots: np.ndarray) -> bool:
    upper, lower = (roots[side * roots.imag > 1e-14 * np.abs(roots)] for side in (1, -1))
    if len(upper) != len(lower):
        return False
    for root in upper:
        distances = np.abs(lower.conj() - root)
        if distances.min() > 1e-14 * abs(root):
            return False
        lower = np.delete(lower, distances.argmin())
    return True


def suits_canonical_form(poles: np.ndarray, is_discrete: bool) -> bool:
    """Whether the denominator's coefficients hold these poles well. They are tried halfway from each to instability."""
    if is_discrete:
        margins = np.abs(1 - np.abs(poles))
        points = poles + np.exp(1j * np.angle(poles)) * np.where(margins > 1e-12, margins, 1e-2) / 2
    else:
        points = (poles + np.maximum(np.abs(poles.real), 1e-6 * np.abs(poles)) / 2)[poles != 0]
    with np.errstate(all="ignore"):
        unit = np.abs(poles).max(initial=0) or 1.0
        poles, points = poles / unit, points / unit
        distances = np.abs(points[:, None] - poles)
        canonical = np.polyval(np.abs(np.atleast_1d(np.poly(poles))), np.abs(points)) / distances.prod(axis=1)
        allowed = _MOST_SENSITIVITY if is_discrete else _MOST_EXCESS * (1 + (np.abs(poles) / distances).sum(axis=1))
    return len(poles) < 2 or not np.any(canonical > allowed)


def in_sections(factors: Factors, dt: float | None) -> StateSpace:
    """A chain of sections of first and second order. A is block triangular, and shows each pole on its diagonal."""
    centre, is_real = float(dt is not None), factors.is_real
    pole_groups, zero_groups = (_groups(each, is_real) for each in (factors.poles, factors.zeros))
    paired = [np.zeros(0)] * len(pole_groups)
    for zeros in zero_groups:  # each with the nearest poles that have room
        free = [k for k, poles in enumerate(pole_groups) if not len(paired[k]) and len(poles) >= len(zeros)]
        paired[min(free, key=lambda k: abs(pole_groups[k][0] - zeros[0]))] = zeros
    A, B, C = (np.zeros(shape) for shape in ((0, 0), (0, 1), (1, 0)))
    D: np.ndarray = np.ones((1, 1))
    gain = factors.gain
    for poles, zeros in zip(pole_groups, paired, strict=True):
        size = np.abs(poles - centre).max()
        size = size if size > 1e-12 * centre else 1.0
        level = size ** len(poles) / np.maximum(np.abs(zeros - centre), size).prod()  # for a gain of about 1
        a, b, c, d = _section(zeros, poles, size)
        A, B = np.block([[a, b @ C], [np.zeros((len(A), len(a))), A]]), np.vstack([b @ D, B])
        C, D, gain = level * np.hstack([c, d * C]), level * d * D, gain / level
    if is_real:
        return StateSpace(A.real, B.real, (gain * C).real, (gain * D).real, dt)
    return StateSpace(A, B, gain * C, gain * D, dt)


def _groups(roots: np.ndarray, is_real: bool) -> list[np.ndarray]:
    """The roots of each section: pairs first, then a single one. A complex model has only single ones."""
    if not is_real:
        return list(roots[:, None])
    is_complex = np.abs(roots.imag) > 1e-14 * np.abs(roots)
    real = np.sort(roots[~is_complex].real)[::-1]
    pairs = [np.array([root, root.conjugate()]) for root in roots[is_complex & (roots.imag > 0)]]
    return pairs + [real[k : k + 2] for k in range(0, len(real), 2)]


def _section(zeros: np.ndarray, poles: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """A, B, C and D of Π(s − zero)/Π(s − pole), with states that are coupled by `size`."""
    through = float(len(zeros) == len(poles))
    if len(poles) == 1:
        return poles[:, None], np.array([[size]]), np.array([[np.prod(poles[0] - zeros) / size]]), through
    (first, second), spread = poles.real, poles[0].imag ** 2
    # The states are size²/den and size·(s − first)/den, where den = (s − first)·(s − second) + spread.
    constant = np.prod(first - zeros) - through * spread
    slope = np.sum(poles - zeros) if through else len(zeros)
    A = np.array([[first, size], [-spread / size, second]])
    return A, np.array([[0], [size]]), np.array([[constant / size**2, slope / size]]), through
