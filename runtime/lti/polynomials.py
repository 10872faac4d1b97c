"""Polynomials in hundreds of digits. In float64, their coefficients cannot hold roots that lie close together.

Each is an array of mpmath's numbers, with the highest power first.
"""

import functools
from typing import Any

import numpy as np

_BITS = 1536  # a root of multiplicity m keeps 1/m of them
_NOISE = 1e-250  # beside its neighbours, a coefficient below this is a zero that the last of those bits spoilt
_SAME_ROOT = 1e-13
_MOST_ITERATIONS = 1000


@functools.cache
def _context() -> Any:
    import mpmath

    context = mpmath.MPContext()
    context.prec = _BITS
    return context


def widened(values: np.ndarray) -> np.ndarray:
    """The same values as mpmath's numbers."""
    return np.frompyfunc(_context().convert, 1, 1)(values.astype(object))


def transfer_polynomials(system: np.ndarray, states: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Each output's numerator, and the denominator, of the model [[B, A], [D, C]] with one input."""
    form = _chain_form(widened(system), states)
    minors = {states: widened(np.eye(states + 1)[-1])}  # minors[k] is det(sI − A[k:, k:])

    def expansion(row: np.ndarray, first: int) -> np.ndarray:
        """Of a determinant along that row: each entry, times the chain up to it, times the minor beyond it."""
        total, chain = widened(np.zeros(states + 1)), 1
        for k in range(first, states):
            chain = chain * form[k, k] if k > first else 1
            if weight := row[k + 1] * chain:
                total[k + 1 :] += minors[k + 1][k + 1 :] * weight
        return total

    for k in reversed(range(states)):
        minors[k] = np.roll(minors[k + 1], -1) - expansion(form[k], k)
    numerators = [minors[0] * row[0] + expansion(row, 0) * form[0, 0] for row in form[states:]]
    rate = np.abs(system[:states, 1:]).max(initial=0)
    return [_without_noise(each, rate) for each in numerators], _without_noise(minors[0], rate)


def _chain_form(system: np.ndarray, states: int) -> np.ndarray:
    """In new states, of which the input drives only the first, and each only the next and those before it."""
    for k in range(states - 1):
        pivot = k + np.abs(system[k:states, k]).argmax()
        system[[k, pivot]] = system[[pivot, k]]
        system[:, [k + 1, pivot + 1]] = system[:, [pivot + 1, k + 1]]
        for row in range(k + 1, states):
            if system[row, k]:
                factor = system[row, k] / system[k, k]
                system[row, k:] -= system[k, k:] * factor
                system[:, k + 1] += system[:, row + 1] * factor
    return system


def _without_noise(coefficients: np.ndarray, rate: float) -> np.ndarray:
    """`rate` is about the most by which one coefficient can exceed the one before."""
    expected: Any = 0
    for power, coefficient in enumerate(coefficients):
        if abs(coefficient) <= _NOISE * expected:
            coefficients[power] = 0 * coefficient
        expected = (abs(coefficients[power]) or expected) * rate
    return coefficients


def roots(coefficients: np.ndarray, is_real: bool) -> np.ndarray:
    """Each to its last bits, however close they lie. Those of a real polynomial come in exact conjugate pairs."""
    powers = np.flatnonzero(coefficients)
    if not len(powers):
        return np.zeros(0)
    core = coefficients[powers[0] : powers[-1] + 1]
    found = _polished(core, _rough_roots(core)) if len(core) > 1 else np.zeros(0)
    found = np.array([found[np.abs(found - each) <= _SAME_ROOT * abs(each)].mean() for each in found])
    if is_real:
        found = found[np.argsort(-found.imag)]
        pairs = np.count_nonzero(found.imag > _SAME_ROOT * np.abs(found))
        single = found[pairs : len(found) - pairs].real
        found = np.r_[found[:pairs], found[:pairs].conj(), single] if pairs else single
    return np.r_[found, np.zeros(len(coefficients) - 1 - powers[-1])]


def _rough_roots(coefficients: np.ndarray) -> np.ndarray:
    """By eigenvalues, and then moved apart: the iteration could not split a double root, nor leave the real axis."""
    degree = len(coefficients) - 1
    radius = abs(coefficients[-1] / coefficients[0]) ** (1 / degree)
    found = np.roots([complex(each / coefficients[0] / radius**power) for power, each in enumerate(coefficients)])
    return float(radius) * (found + 1e-9 * (np.abs(found) + 1e-30) * np.exp(1j * np.arange(1, degree + 1)))


def _polished(coefficients: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Aberth's iteration. Only the polynomial's value needs more than float64."""
    moving = set(range(len(found)))
    for _ in range(_MOST_ITERATIONS):
        for k in sorted(moving):
            place, value, slope = _context().convert(complex(found[k])), 0, 0
            for coefficient in coefficients:
                value, slope = value * place + coefficient, slope * place + value
            others = found[found != found[k]]
            step = complex(value / (slope - value * complex(np.sum(1 / (found[k] - others))))) if value else 0
            found[k] -= step
            if abs(step) <= 4e-16 * abs(found[k]):
                moving.remove(k)
        if not moving:
            return found
    raise ValueError("The poles and zeros of this model could not be found. Give it as (zeros, poles, gain).")
