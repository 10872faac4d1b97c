"""Discretising by moving each pole and zero: the matched method, and the bilinear ones for improper models."""

import numpy as np

from .factors import Factors
from .model import StateSpace
from .probe import Probe
from .transfer import realise

_FAR_ZERO = 40  # times 1/dt: beyond this, z − e^{zero·dt} does not depend on z in float64


def matched(factors: Factors, dt: float, tolerance: float | None) -> StateSpace:
    """All but one of the zeros at infinity go to −1. The low-frequency asymptotes agree, even with integrators."""
    is_far = factors.zeros.real * dt > _FAR_ZERO
    zeros, poles = factors.zeros[~is_far], factors.poles
    at_nyquist = np.ones(max(0, len(poles) - len(factors.zeros) - 1))

    def slope(roots: np.ndarray) -> complex:
        """Of Π(z − e^{r·dt}) against Π(s − r), as s goes to 0."""
        return complex(np.prod([np.expm1(root * dt) / root if root else dt for root in roots]))

    gain = factors.gain * np.prod(-factors.zeros[is_far]) * slope(poles) / slope(zeros) / 2 ** len(at_nyquist)
    gain = gain.real if factors.is_real else gain
    in_w = Factors(np.r_[np.expm1(zeros * dt), -2 * at_nyquist], np.expm1(poles * dt), gain)
    return _checked(Factors(np.r_[np.exp(zeros * dt), -at_nyquist], np.exp(poles * dt), gain), in_w, dt, tolerance)


def bilinear_roots(factors: Factors, dt: float, warped: float, alpha: float, tolerance: float | None) -> StateSpace:
    """Put s = w/(warped·(1 + alpha·w)), where w = z − 1. Each zero in excess brings a pole at w = −1/alpha."""
    zeros, poles = factors.zeros * warped, factors.poles * warped
    if np.any(alpha * poles == 1):
        raise ValueError(f"This method sends the pole at {1 / (alpha * warped):g} to infinity. Change dt.")
    excess, is_lost = len(zeros) - len(poles), alpha * zeros == 1
    gain = factors.gain * np.prod(np.where(is_lost, -zeros, 1 - alpha * zeros)) / np.prod(1 - alpha * poles)
    gain /= (alpha * warped) ** excess
    zeros, poles = (
        np.r_[roots / (1 - alpha * roots), np.full(max(0, added), -1 / alpha)]
        for roots, added in ((zeros[~is_lost], -excess), (poles, excess))
    )
    in_w = Factors(zeros, poles, gain.real if factors.is_real else gain)
    return _checked(Factors(1 + zeros, 1 + poles, in_w.gain), in_w, dt, tolerance)


def _checked(in_z: Factors, in_w: Factors, dt: float, tolerance: float | None) -> StateSpace:
    """The model `in_z`, unless its roots have lost too many of the digits that they have in w = z − 1."""
    if tolerance is not None:
        probe = Probe(in_w.poles, True, int(np.sum(in_w.poles == 0)))
        exact, held = (each.at(probe.points) for each in (in_w, Factors(in_z.zeros - 1, in_z.poles - 1, in_z.gain)))
        probe.require(held - exact, exact, tolerance, "A pole lies too near to the unit circle. Lengthen the period.")
    return realise(in_z, dt)
