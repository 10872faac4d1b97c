"""Discrete to continuous, and from one period to another."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import checks
from .delays import find_delay_states, find_leads, started_earlier
from .exponential import phi, repeat_step
from .factors import Factors
from .logarithm import is_singular, logarithm, negative_poles, paired_logarithm, require_fastest_pole
from .model import StateSpace, in_balanced_units
from .precise import block, identity, inverse, solve
from .probe import TOLERANCE, count_integrators
from .reading import Source, discrete, read
from .rounding import Response, to_float64
from .scaling import Matrices, balanced, sensitivity
from .series import LOGARITHM_SERIES
from .to_discrete import SCIPY_NAMES, bilinear_weight, c2d, warped_period
from .to_transfer import siso_factors
from .transfer import TransferMatrix, is_proper, realise

_OPTIONS = {
    "zoh": ("add_states",),
    "foh": ("add_states",),
    "tustin": ("prewarp",),
    "euler": (),
    "backward-euler": (),
    "gbt": ("alpha",),
    "truncated": ("order",),
    "continued-fraction": ("order",),
    "geometric": ("order",),
}
Formula = Callable[[Matrices], Matrices]  # from a discrete model to the continuous one


def d2c(
    sys: Any,
    method: str = "zoh",
    *,
    order: int | None = None,
    prewarp: float | None = None,
    alpha: float | None = None,
    add_states: bool = False,
    tolerance: float | None = TOLERANCE,
) -> StateSpace:
    """The continuous model that `method` would have turned into this one. Delayed inputs come back as its `delay`.

    "truncated", "continued-fraction" and "geometric" are Shieh's approximants of "zoh".
    order: the terms kept by the first two (default 3 and 4), or the odd n of "geometric" (default 5).
    add_states: turn each pole on the negative real axis into a pair at the Nyquist frequency, with one more state.
    prewarp, alpha, tolerance: as in c2d.
    """
    source, tolerance = read(sys, expects_period=True), checks.tolerance(tolerance)
    dt, method = discrete(source)[1], SCIPY_NAMES.get(method, method)
    checks.method_options(method, _OPTIONS, order=order, prewarp=prewarp, alpha=alpha, add_states=add_states or None)
    weight = bilinear_weight(method, alpha)
    formula: Formula
    if weight is not None:
        formula = partial(_from_bilinear, dt=warped_period(dt, prewarp), alpha=weight)
    elif method in LOGARITHM_SERIES:
        formula = partial(_from_series, dt=dt, method=method, order=order)
    else:
        formula = partial(_from_hold, dt=dt, method=method, add_states=add_states, tolerance=tolerance)
    if weight is not None and weight < 1:  # these take a pole at zero as any other
        return _converted(_best_states(source), formula, tolerance)
    return _with_delay(source, dt, partial(_converted, formula=formula, tolerance=tolerance), method == "zoh")


def d2d(sys: Any, dt: float, *, tolerance: float | None = TOLERANCE) -> StateSpace:
    """The ZOH model for another period. A whole multiple of the present one works for any poles.

    tolerance: as in c2d.
    """
    source, dt, tolerance = read(sys, expects_period=True), checks.period(dt), checks.tolerance(tolerance)
    old = discrete(source)[1]
    if not math.isclose(dt / old, round(dt / old), rel_tol=1e-13):
        formula = partial(_from_hold, dt=old, method="zoh", add_states=False, tolerance=tolerance, ratio=dt / old)
        between = _with_delay(source, old, partial(_converted, formula=formula, tolerance=tolerance), True)
        return c2d(between, dt, tolerance=tolerance)
    model = _best_states(source)
    given, scales = in_balanced_units(model)
    with checks.no_overflow(dt):
        result = to_float64(repeat_step(given, round(dt / old)), True, model, tolerance)
    return StateSpace(*result.in_units(1 / scales).rounded(), dt)


def _best_states(source: Source) -> StateSpace:
    return source.assembled(partial(realise, dt=source.dt)) if isinstance(source, TransferMatrix) else source


def _converted(model: StateSpace, formula: Formula, tolerance: float | None) -> StateSpace:
    """Scale, convert, check and scale back."""
    if not len(model.A):
        return StateSpace(model.A, model.B, model.C, model.D)
    given, scales = in_balanced_units(model)
    result = to_float64(formula(given), False, model, tolerance)
    scales = np.pad(scales, (0, len(result.A) - len(scales)), constant_values=1)
    return StateSpace(*result.in_units(1 / scales).rounded())


def _with_delay(
    source: Source, dt: float, convert: Callable[[StateSpace], StateSpace], takes_fraction: bool
) -> StateSpace:
    """Convert the model without those poles at zero that only delay its inputs. Any others, `convert` refuses."""
    model = _best_states(source)
    if not is_singular(balanced(model.A)):
        return convert(model)
    delayed = find_delay_states(model)
    if delayed and (takes_fraction or not delayed.newer.any()):
        found = convert(delayed.prompt)
        newer = np.pad(delayed.newer, ((0, len(found.A) - len(delayed.newer)), (0, 0)))
        if (leads := find_leads(found, newer, dt)) is not None:
            return StateSpace(found.A, found.B, found.C, found.D, delay=delayed.periods * dt - leads)
    if model.D.shape == (1, 1) and (isinstance(source, TransferMatrix) or _is_canonical(model.A)):
        prompt, periods = _without_poles_at_zero(siso_factors(source, "d2c"))
        if periods and len(prompt.poles) and is_proper(prompt):
            found, lead = convert(realise(prompt, dt)), 0.0
            if found.D.any() and takes_fraction:
                found, lead = started_earlier(found, dt) or (found, 0.0)
            return StateSpace(found.A, found.B, found.C, found.D, delay=periods * dt - lead)
    return convert(model)


def _is_canonical(A: np.ndarray) -> bool:
    """Whether all states but one only copy their neighbour, as in the `tf2ss` of this module or of SciPy."""
    return np.array_equal(A[:-1], np.eye(len(A), k=1)[:-1]) or np.array_equal(A[1:], np.eye(len(A), k=-1)[1:])


def _without_poles_at_zero(factors: Factors) -> tuple[Factors, int]:
    """G and k, where the model is G(z)/zᵏ."""
    zeros, poles = factors.zeros[factors.zeros != 0], factors.poles[factors.poles != 0]
    periods = (len(factors.poles) - len(poles)) - (len(factors.zeros) - len(zeros))
    return Factors(np.r_[zeros, np.zeros(max(0, -periods))], poles, factors.gain), periods


def _from_bilinear(model: Matrices, dt: float, alpha: float) -> Matrices:
    A, B, C, D = model
    one = identity(len(A))
    ahead = one + (A - one) * alpha
    if not sensitivity(ahead.value, A.value) < 1e-4:
        raise ValueError(
            f"The model has a pole at {f'{1 - 1 / alpha:g}, on the negative real axis' if alpha < 1 else 'zero'}, "
            "which this method sends to infinity. The continuous model would be improper."
        )
    behind = inverse(ahead)  # I − alpha·dt·A of the continuous model
    return Matrices(behind @ (A - one) / dt, behind @ B / dt, C @ behind, D - C @ behind @ B * alpha)


def _from_hold(
    model: Matrices, dt: float, method: str, add_states: bool, tolerance: float | None, ratio: float = 0.0
) -> Matrices:
    """Undo "zoh" or "foh". `ratio` is that of the periods, if the result will only be sampled again."""
    require_fastest_pole(model.A.value, tolerance or math.inf, ratio)
    integrators = count_integrators(model.A.value, True)
    if add_states and len(negative := negative_poles(model.A.value)):
        X, model = paired_logarithm(model, negative)
    else:
        _require_no_negative_pole(model)
        X = logarithm(model.A)
    step, mean, ramp = phi(X)
    B, C, D = solve(mean, model.B), model.C, model.D
    miss = block([[step - model.A, mean @ B - model.B], [C - C, D - D]])  # of the result, sampled again
    Response(model, True, integrators).require(miss.value, tolerance)
    if method == "foh":
        B = solve(mean, B)
        D -= C @ (ramp @ B)
    return Matrices(X / dt, B / dt, C, D)


def _from_series(model: Matrices, dt: float, method: str, order: int | None) -> Matrices:
    """log G = 2·R·f(R²). Then B = A·(G − I)⁻¹·H = (2/dt)·f·(G + I)⁻¹·H, even if G − I is singular."""
    require_fastest_pole(model.A.value, math.inf)
    _require_no_negative_pole(model)
    one = identity(len(model.A))
    R = solve(model.A + one, model.A - one)
    f = LOGARITHM_SERIES[method](R @ R, order) / (dt / 2)
    return model._replace(A=f @ R, B=f @ solve(model.A + one, model.B))


def _require_no_negative_pole(model: Matrices) -> None:
    if len(negative := negative_poles(model.A.value)):
        raise ValueError(
            f"The model has a pole at {negative[0].real:.3g}, on the negative real axis, where the logarithm is not "
            "unique: it oscillates at exactly the Nyquist frequency. Sample faster, or use d2c with add_states=True "
            "or with the 'tustin' method."
        )
