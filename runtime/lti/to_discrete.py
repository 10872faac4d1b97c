"""Continuous to discrete."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .delays import Delayed, newer_part, split_delay
from .exponential import phi
from .model import StateSpace, in_balanced_units
from .precise import identity, inverse, matrix_polynomial
from .probe import TOLERANCE
from .reading import Source, continuous, read
from .root_mapping import bilinear_roots, matched
from .rounding import to_float64
from .scaling import Matrices
from .series import geometric, substeps_for
from .to_transfer import siso_factors
from .transfer import TransferMatrix, factors_of

_OPTIONS = {
    "zoh": ("hold",),
    "foh": (),
    "impulse": (),
    "tustin": ("prewarp",),
    "matched": (),
    "euler": ("hold",),
    "backward-euler": (),
    "gbt": ("alpha",),
    "taylor": ("order", "hold"),
    "geometric": ("order", "substeps", "hold"),
}
SCIPY_NAMES = {"bilinear": "tustin", "backward_diff": "backward-euler", "forward_diff": "euler"}
_ALPHAS = {"euler": 0.0, "tustin": 0.5, "backward-euler": 1.0}
_FLOAT32_SLACK = 1e-6  # within this, a delay is whole periods that were rounded to float32


def c2d(
    sys: Any,
    dt: float,
    method: str = "zoh",
    *,
    delay: ArrayLike = 0.0,
    order: int | None = None,
    substeps: int | None = None,
    prewarp: float | None = None,
    hold: str | None = None,
    alpha: float | None = None,
    tolerance: float | None = TOLERANCE,
) -> StateSpace:
    """Discretise with the period `dt`.

    delay: of all inputs or of each, in the unit of `dt`, on top of the model's own. Adds the past inputs as states,
        oldest first. A fraction of a period needs "zoh", for which it is exact.
    order: the highest power kept by "taylor" (default 2), or Shieh's j for "geometric" (default 1).
    substeps: Shieh's m for "geometric". By default 1 if the series converges with that, and otherwise many.
    prewarp: the angular frequency at which "tustin" is exact.
    hold: "mean" holds the mean of each period's two input samples instead of the first.
    alpha: the weight of the period's end in "gbt", the generalised bilinear method, from 0 to 1.
    tolerance: refuse if rounding to float64 moves the response by more than this share of its peak. None never does.
    """
    is_coarse = any(np.asarray(each).dtype == np.float32 for each in (dt, delay))
    (source, own_delay), dt, tolerance = _split_off_delay(read(sys)), checks.period(dt), checks.tolerance(tolerance)
    method = SCIPY_NAMES.get(method, method)
    checks.method_options(method, _OPTIONS, order=order, substeps=substeps, prewarp=prewarp, hold=hold, alpha=alpha)
    if hold not in (None, "mean"):
        raise ValueError(f"hold is {hold!r}, but must be 'mean' or None.")
    weight, warped = bilinear_weight(method, alpha), warped_period(dt, prewarp)

    with checks.no_overflow(dt):
        if weight and isinstance(source, TransferMatrix) and source.dt is None and not source.is_proper:
            sampled = source.assembled(lambda entry: bilinear_roots(factors_of(entry), dt, warped, weight, tolerance))
        elif method == "matched":
            continuous(source)  # refuses a discrete or improper one
            sampled = matched(siso_factors(source, "The 'matched' method"), dt, tolerance)
        else:
            model = continuous(source)
            given, scales = in_balanced_units(model)
            if weight:
                result = _bilinear(given, warped, weight)
            elif method == "geometric":
                order = checks.count("order", order, 1)
                result = geometric(given, dt, order, substeps_for(model.A, dt, order, substeps))
            else:
                result = _exponential(given, dt, method, order)
            result = _mean_held(result) if hold else result
            result = to_float64(result, True, model, tolerance)
            sampled = StateSpace(*result.in_units(1 / scales).rounded(), dt)

    delays = own_delay + checks.delays(delay, sampled.B.shape[1])
    if not delays.any():
        return sampled
    return _with_delays(sampled, continuous(source) if method == "zoh" and not hold else None, delays, dt, is_coarse)


def bilinear_weight(method: str, alpha: float | None) -> float | None:
    """The weight of the period's end, if the method is one of the bilinear family."""
    if method != "gbt":
        return _ALPHAS.get(method)
    if alpha is None or checks.positive("alpha", alpha, or_zero=True) > 1:
        raise ValueError(f"alpha is {alpha!r}, but the 'gbt' method needs one from 0 (Euler) to 1 (backward Euler).")
    return float(alpha)


def warped_period(dt: float, prewarp: float | None) -> float:
    """The period to use in Tustin's formula so that it is exact at `prewarp` (rad/s); `dt` if there is none."""
    if prewarp is None or (prewarp := checks.positive("prewarp", prewarp, or_zero=True)) == 0:
        return dt
    if prewarp * dt >= math.pi:
        raise ValueError(f"prewarp is {prewarp:g} rad/s, but must be below the Nyquist frequency, {math.pi / dt:g}.")
    return 2 * math.tan(prewarp * dt / 2) / prewarp


def _split_off_delay(source: Source) -> tuple[Source, np.ndarray | float]:
    if isinstance(source, StateSpace) and source.delay.any():
        return StateSpace(source.A, source.B, source.C, source.D), source.delay
    return source, 0.0


def _bilinear(model: Matrices, dt: float, alpha: float) -> Matrices:
    """The generalised bilinear transform, in SciPy's realisation."""
    X, one = model.A * dt, identity(len(model.A))
    try:
        ahead = inverse(one - X * alpha)
    except np.linalg.LinAlgError:
        raise ValueError(f"This method sends the pole at {1 / (alpha * dt):g} to infinity. Change dt.") from None
    B = ahead @ model.B * dt
    return Matrices(one + ahead @ X, B, model.C @ ahead, model.D + model.C @ B * alpha)


def _exponential(model: Matrices, dt: float, method: str, order: int | None) -> Matrices:
    """The methods that rest on the exponential, or on the first terms of its series."""
    X, B, C, D = model.A * dt, model.B * dt, model.C, model.D
    if method in ("euler", "gbt", "taylor"):  # "gbt" comes here with alpha = 0
        terms = 1 if method != "taylor" else checks.count("order", order, 2)
        mean = matrix_polynomial([Fraction(1, math.factorial(k + 1)) for k in range(terms)], X)
        return Matrices(identity(len(X)) + X @ mean, mean @ B, C, D)
    step, mean, ramp = phi(X)
    if method == "zoh":
        return Matrices(step, mean @ B, C, D)
    if method == "foh":
        return Matrices(step, mean @ (mean @ B), C, D + C @ (ramp @ B))
    if D.value.any():
        raise ValueError("The 'impulse' method needs D = 0: an impulse that passes straight through has no samples.")
    return Matrices(step, step @ B, C, C @ B)


def _mean_held(model: Matrices) -> Matrices:
    """With the state x − Bu/2, the next input is not needed."""
    A, B, C, D = model
    return Matrices(A, (A @ B + B) / 2, C, D + C @ B / 2)


def _with_delays(
    sampled: StateSpace, exact: StateSpace | None, delays: np.ndarray, dt: float, is_coarse: bool
) -> StateSpace:
    """`exact` is the continuous model, if the method can take a fraction of a period from it."""
    periods, leads = split_delay(delays, dt, _FLOAT32_SLACK if is_coarse or not exact else 1e-12)
    if leads.any() and not exact:
        fraction = delays[leads > 0][0] / dt
        raise ValueError(f"The delay is {fraction:.9g} periods. Only the plain 'zoh' method takes a fraction of one.")
    return Delayed(sampled, periods, newer_part(exact, leads) if exact else 0 * sampled.B).in_states()
