"""State space into transfer functions."""

import warnings
from typing import Any

import numpy as np

from .factors import Factors
from .model import StateSpace, in_balanced_units, is_complex, undelayed
from .polynomials import roots, transfer_polynomials, widened
from .probe import TOLERANCE, count_integrators, relative_loss
from .reading import as_state_space, read
from .rounding import Response
from .transfer import TransferMatrix, factors_of

_USELESS = 1e-4  # of the peak gain: coefficients that lose more are refused


def ss2tf(sys: Any) -> tuple[np.ndarray, np.ndarray]:
    """Numerator and denominator, highest power first. Unless SISO, the numerator is indexed [output, input, power].

    Warns if float64 coefficients hold the response to less than 1e-8 of its peak, and refuses from 1e-4.
    """
    model = undelayed(as_state_space(sys))
    exact = _Polynomials(model)
    numerator = exact.numerators.astype(complex if is_complex(model) else float)
    denominator = exact.denominator.astype(model.A.dtype)
    loss = np.inf
    if np.isfinite(numerator).all() and np.isfinite(denominator).all():
        loss = exact.loss(widened(numerator) - exact.numerators, widened(denominator) - exact.denominator)
    facts = (
        f"float64 coefficients hold this model's frequency response only to {loss:.0e} of its peak, because its "
        "poles lie close together. Use ss2zpk, or stay in state space."
    )
    if not loss <= _USELESS:
        raise ValueError(facts)
    if loss > TOLERANCE:
        warnings.warn(facts, RuntimeWarning, stacklevel=2)
    return (numerator[0, 0] if model.D.shape == (1, 1) else numerator), denominator


def ss2zpk(sys: Any) -> tuple[np.ndarray, np.ndarray, Any]:
    """Zeros, poles and gain of a model with one input and one output."""
    return siso_factors(sys, "ss2zpk")


def siso_factors(sys: Any, user: str) -> Factors:
    """`user` names who needs them, for the message if the model is not SISO."""
    source = read(sys)
    shape = (len(source.entries), len(source.entries[0])) if isinstance(source, TransferMatrix) else source.D.shape
    if shape != (1, 1):
        raise ValueError(f"{user} needs a SISO model; this one has (outputs, inputs) = {shape}.")
    if isinstance(source, TransferMatrix):
        return factors_of(source.entries[0][0])
    exact, is_real = _Polynomials(undelayed(source)), not is_complex(source)
    numerator = exact.numerators[0, 0]
    gain = complex(next(filter(None, numerator), 0))
    return Factors(
        roots(numerator, is_real), roots(exact.denominator, np.isrealobj(source.A)), gain.real if is_real else gain
    )


class _Polynomials:
    """A model's numerators, indexed [output, input, power], and its denominator, with all their digits."""

    def __init__(self, model: StateSpace) -> None:
        scaled, self._is_discrete = in_balanced_units(model)[0], model.dt is not None
        A, B, C, D = scaled.rounded()
        self._response = Response(scaled, self._is_discrete, count_integrators(A, self._is_discrete))
        self.denominator = transfer_polynomials(np.pad(A, ((0, 0), (1, 0))), len(A))[1]
        self.numerators = np.empty((*D.shape, len(A) + 1), object)
        for k in range(B.shape[1]):
            self.numerators[:, k] = transfer_polynomials(np.block([[B[:, [k]], A], [D[:, [k]], C]]), len(A))[0]
        noise = self.numerators * _leading_noise(A, B, C, D)
        if self.loss(noise, 0 * self.denominator) <= TOLERANCE / 100:
            self.numerators -= noise

    def loss(self, numerators: np.ndarray, denominator: np.ndarray) -> float:
        """How far these small changes of the coefficients move the response, as a share of its peak."""
        points, poles, values = self._response.probe.points[:, None], self._response.poles, self._response.values
        places = points + self._is_discrete  # s, or z
        unit = np.maximum(np.abs(places), 1)  # or high powers would overflow
        order = len(poles)
        powers = (places / unit) ** np.arange(order, -1, -1) * unit ** -np.arange(order + 1.0)
        with np.errstate(all="ignore"):
            weights = powers / ((points - poles) / unit).prod(axis=1, keepdims=True)
            errors = np.einsum("pk,oik->poi", weights, numerators.astype(complex))
            errors -= values * (weights @ denominator.astype(complex))[:, None, None]
        return relative_loss(errors, values)


def _leading_noise(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> np.ndarray:
    """Which leading coefficients are only the rounding of the matrices. Each would put a false zero far out."""
    A = A / (np.abs(A).sum(axis=1).max(initial=0) or 1.0)
    is_noise, reached, bound = [D == 0], B, np.abs(B)
    for _ in range(len(A)):
        noise = 8 * len(A) * np.finfo(float).eps * np.abs(C) @ bound
        is_noise.append(is_noise[-1] & (np.abs(C @ reached) <= noise))
        reached, bound = A @ reached, np.abs(A) @ bound
    return np.stack(is_noise, axis=-1)
