"""The frequencies at which a result is tested, and the refusal if it is too far off there.

Discrete models are judged in w = z − 1, with A − I in place of A, so that poles near 1 keep their digits.
"""

import warnings

import numpy as np

from .scaling import sensitivity

TOLERANCE = 1e-8  # of the peak gain
_BETWEEN_POINTS = 1.25  # the error can be this much larger between the frequencies that are tried
_MOST_POLES = 24  # whose frequencies are tried: those nearest to instability
_UNDAMPED = 1e-6  # a damping ratio below which a resonance has no peak worth comparing
_UNDETERMINED = 1e-6  # a sensitivity above which a slow pole may as well be an integrator
_SLOW = 1e-6  # |z − 1| of a pole whose digits no shift form can keep


class Probe:
    """The frequencies at which rounding shows most: zero, Nyquist, and those of the poles."""

    def __init__(self, poles: np.ndarray, is_discrete: bool, integrators: int = 0) -> None:
        """`poles` are in s, or in w. The slowest `integrators` of them stand for poles at zero frequency."""
        poles = poles[np.argsort(np.abs(poles))].astype(complex)
        noise, poles = np.abs(poles[:integrators]).max(initial=0), poles[integrators:]
        self._has_slow_pole = is_discrete and bool(np.any(np.abs(poles) < _SLOW))
        rates = np.log1p(poles[np.abs(1 + poles) > 1e-3]) if is_discrete else poles
        is_undamped = np.abs(rates.real) < _UNDAMPED * np.abs(rates)
        damped = rates[~is_undamped][np.argsort(np.abs(rates.real[~is_undamped]))[:_MOST_POLES]]
        beside = np.r_[damped.imag + damped.real, damped.imag - damped.real, 0.9 * rates.imag[is_undamped]]
        frequencies = np.r_[0, damped.imag, beside, [1, np.pi] * is_discrete]
        if integrators:
            frequencies = frequencies[np.abs(frequencies) > 10 * noise]
        for resonance in np.abs(rates.imag[is_undamped]):
            frequencies = frequencies[np.abs(np.abs(frequencies) - resonance) > 1e-2 * resonance]
        self.points = np.expm1(1j * np.unique(frequencies)) if is_discrete else 1j * np.unique(frequencies)

    def require(self, errors: np.ndarray, responses: np.ndarray, tolerance: float, remedy: str) -> None:
        """Raise ValueError if the errors exceed `tolerance`. Only warn of what a very short period must cost."""
        is_slow = (np.abs(self.points) < 2 * _SLOW) & self._has_slow_pole
        if not (loss := relative_loss(errors[~is_slow], responses[~is_slow])) <= tolerance:
            raise ValueError(
                f"float64 cannot hold this result: rounding it changes the frequency response by {loss:.1e} of its "
                f"peak. {remedy} A larger tolerance accepts the loss."
            )
        if not (loss := relative_loss(errors, responses)) <= tolerance:
            warnings.warn(
                f"A pole lies within {_SLOW:g} of z = 1, so the shift form holds the response only to {loss:.0e} of "
                "its peak. c2delta keeps every digit.",
                RuntimeWarning,
                stacklevel=5,  # the caller of c2d
            )


def relative_loss(errors: np.ndarray, responses: np.ndarray) -> float:
    """The largest error, as a share of the peak gain."""
    peak = np.abs(responses).max(initial=0)
    return float(_BETWEEN_POINTS * np.abs(errors).max() / peak) if peak else 0.0


def count_integrators(A: np.ndarray, is_discrete: bool) -> int:
    """How many poles of a balanced A lie at zero frequency, as far as its float64 entries can tell."""
    increment = A - is_discrete * np.eye(len(A))
    sizes = np.sort(np.abs(np.linalg.eigvals(increment)))
    for count, size in enumerate(sizes):
        if size and sensitivity(increment - size * np.exp(1.2j) * np.eye(len(A)), A) < _UNDETERMINED:
            return count
    return len(sizes)
