"""The exponential and its integrals. Nothing here inverts A, so a singular A is no special case.

SciPy's `expm` is accurate only beside its largest entry. A filter's stop band and its zeros rest on the smallest ones,
which a long Taylor series gets right too.
"""

import math
from fractions import Fraction

import numpy as np

from .precise import Precise, identity, matrix_polynomial
from .scaling import Matrices

_TERMS = 16  # enough for a norm of 1/4. A chain of states needs one more for each, to reach its far end


def phi(X: Precise) -> tuple[Precise, Precise, Precise]:
    """φ0 = exp, φ1 and φ2 of a balanced matrix, where φ_k(X) = Σ Xⁿ/(n+k)!."""
    one, doublings = identity(len(X)), halvings(X.value)
    X = X.scaled(2.0**-doublings)
    ramp = matrix_polynomial([Fraction(1, math.factorial(n + 2)) for n in range(_TERMS + min(len(X), _TERMS))], X)
    mean = one + X @ ramp
    step = one + X @ mean
    for _ in range(doublings):
        ramp = (mean @ mean + ramp.scaled(2)).scaled(0.25)
        step, mean = step @ step, (step @ mean + mean).scaled(0.5)
    return step, mean, ramp


def halvings(X: np.ndarray) -> int:
    """How often X must be halved for a norm of at most 1/4."""
    return max(0, math.frexp(4 * np.abs(X).sum(axis=0).max(initial=0))[1])


def repeat_step(model: Matrices, times: int) -> Matrices:
    """The model for that many steps with the input held."""
    whole_A, whole_B = A, B = model.A, model.B
    for bit in f"{times:b}"[1:]:
        whole_A, whole_B = whole_A @ whole_A, whole_A @ whole_B + whole_B
        if bit == "1":
            whole_A, whole_B = A @ whole_A, A @ whole_B + B
    return model._replace(A=whole_A, B=whole_B)
