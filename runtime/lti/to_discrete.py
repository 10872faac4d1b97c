"""Continuous to discrete."""

import math
from typing import Any

import numpy as np

from . import checks
from .exponential import matrix_polynomial, phi, repeat_step
from .model import StateSpace, continuous
from .transfer import ss2tf, tf2ss

_OPTIONS = {
    "zoh": ("hold",),
    "foh": (),
    "impulse": (),
    "tustin": ("prewarp",),
    "matched": (),
    "euler": ("hold",),
    "backward-euler": (),
    "taylor": ("order", "hold"),
    "geometric": ("order", "substeps", "hold"),
}
SCIPY_NAMES = {"bilinear": "tustin", "backward_diff": "backward-euler"}
_MOST_DELAY_STATES = 10_000


def c2d(
    sys: Any,
    dt: float,
    method: str = "zoh",
    *,
    delay: float = 0.0,
    order: int | None = None,
    substeps: int | None = None,
    prewarp: float | None = None,
    hold: str | None = None,
) -> StateSpace:
    """Discretise with the period `dt`.

    delay: of the inputs, in the unit of `dt`. Adds the past inputs as states, oldest first. A fraction of a period
        needs "zoh", for which it is exact.
    order: the highest power kept by "taylor" (default 2), or Shieh's j for "geometric" (default 1).
    substeps: Shieh's m for "geometric" (default 1).
    prewarp: the angular frequency at which "tustin" is exact.
    hold: "mean" holds the mean of each period's two input samples instead of the first.
    """
    model, dt, delay = continuous(sys), checks.period(dt), checks.positive("delay", delay, or_zero=True)
    method = SCIPY_NAMES.get(method, method)
    checks.method_options(method, _OPTIONS, order=order, substeps=substeps, prewarp=prewarp, hold=hold)
    if hold not in (None, "mean"):
        raise ValueError(f"hold is {hold!r}, but must be 'mean' or None.")
    periods = delay / dt
    if periods * model.B.shape[1] > _MOST_DELAY_STATES:
        raise ValueError(f"A delay of {periods:.0f} periods would need over {_MOST_DELAY_STATES} states.")
    is_whole = math.isclose(periods, round(periods), rel_tol=1e-12)
    if not is_whole and (method != "zoh" or hold):
        raise ValueError(f"The delay is {periods:g} periods. Only the plain 'zoh' method takes a fraction of one.")

    with np.errstate(over="ignore", invalid="ignore"):
        A, B, C, D = _discretise(model, dt, method, order, substeps, prewarp)
    if not (np.isfinite(A).all() and np.isfinite(B).all()):
        raise ValueError(f"The discrete model overflows: it grows too much within dt = {dt:g}. Shorten the period.")
    if hold:  # with the state x − Bu/2, the next input is not needed
        B, D = (A @ B + B) / 2, D + C @ B / 2
    sampled = StateSpace(A, B, C, D, dt)
    if is_whole:
        return _delayed(sampled, round(periods), np.zeros_like(B)) if round(periods) else sampled
    rest = (math.ceil(periods) - periods) * dt  # of each period, in which the newer of two inputs acts
    return _delayed(sampled, math.ceil(periods), rest * phi(model.A * rest)[1] @ model.B)


def warped_period(dt: float, prewarp: float | None) -> float:
    """The period to use in Tustin's formula so that it is exact at `prewarp` (rad/s); `dt` if there is none."""
    if prewarp is None or checks.positive("prewarp", prewarp, or_zero=True) == 0:
        return dt
    if prewarp * dt >= math.pi:
        raise ValueError(f"prewarp is {prewarp:g} rad/s, but must be below the Nyquist frequency, {math.pi / dt:g}.")
    return 2 * math.tan(prewarp * dt / 2) / prewarp


def _discretise(
    model: StateSpace, dt: float, method: str, order: int | None, substeps: int | None, prewarp: float | None
) -> tuple[np.ndarray, ...]:
    """The discrete A, B, C and D, before any delay or mean hold."""
    X, B, C, D = model.A * dt, model.B * dt, model.C, model.D
    if method in ("tustin", "backward-euler"):
        return _implicit(model, warped_period(dt, prewarp), 0.5 if method == "tustin" else 1.0)
    if method == "matched":
        matched = _matched(model, dt)
        return matched.A, matched.B, matched.C, matched.D
    if method == "geometric":
        return (
            *_geometric(X, B, checks.count("order", order, 1), checks.count("substeps", substeps, 1, 10**9), dt),
            C,
            D,
        )
    if method in ("euler", "taylor"):
        terms = 1 if method == "euler" else checks.count("order", order, 2)
        mean = matrix_polynomial([1 / math.factorial(k + 1) for k in range(terms)], X)
        return np.eye(len(X)) + X @ mean, mean @ B, C, D
    if method == "foh":
        step, mean, ramp = phi(X, 2)
        return step, (mean - ramp + step @ ramp) @ B, C, D + C @ ramp @ B
    step, mean = phi(X)
    if method == "zoh":
        return step, mean @ B, C, D
    if D.any():
        raise ValueError("The 'impulse' method needs D = 0: an impulse that passes straight through has no samples.")
    return step, step @ B, C, C @ B


def _implicit(model: StateSpace, dt: float, weight: float) -> tuple[np.ndarray, ...]:
    """The generalised bilinear transform, in SciPy's realisation."""
    identity = np.eye(len(model.A))
    behind = identity - weight * dt * model.A
    try:
        A = np.linalg.solve(behind, identity + (1 - weight) * dt * model.A)
    except np.linalg.LinAlgError:
        raise ValueError(f"This method sends the pole at {1 / (weight * dt):g} to infinity. Change dt.") from None
    B = np.linalg.solve(behind, dt * model.B)
    return A, B, np.linalg.solve(behind.T, model.C.T).T, model.D + weight * model.C @ B


def _matched(model: StateSpace, dt: float) -> StateSpace:
    """All but one of the zeros at infinity go to −1. The low-frequency asymptotes agree, even with integrators."""
    if model.D.shape != (1, 1):
        raise ValueError(f"The 'matched' method needs a SISO model; this one has (outputs, inputs) = {model.D.shape}.")
    numerator = np.trim_zeros(ss2tf(model)[0], "f")
    if not len(numerator):
        return tf2ss([0], np.poly(np.exp(model.poles() * dt)))
    zeros, poles = np.roots(numerator), model.poles()
    at_nyquist = max(0, len(poles) - len(zeros) - 1)

    def slope(roots: np.ndarray) -> complex:
        """Of Π(z − e^{r·dt}) against Π(s − r), as s goes to 0."""
        return complex(np.prod([np.expm1(root * dt) / root if root else dt for root in roots]))

    top = np.poly(np.r_[np.exp(zeros * dt), -np.ones(at_nyquist)])
    top = top * numerator[0] * slope(poles) / slope(zeros) / 2**at_nyquist
    bottom = np.poly(np.exp(poles * dt))
    is_complex = any(np.iscomplexobj(each) for each in (model.A, model.B, model.C, model.D))
    return tf2ss(top, bottom) if is_complex else tf2ss(top.real, bottom.real)


def _geometric(X: np.ndarray, B: np.ndarray, j: int, m: int, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """Shieh, Wang and Yates (1980), (12) and (13): each substep is P(−X)⁻¹·P(X)."""
    norm = np.abs(X).sum(axis=1).max(initial=0)
    if norm >= 2 * j * m:
        raise ValueError(
            f"The geometric series converges only for dt < 2·order·substeps/‖A‖∞ = {2 * j * m * dt / norm:g}, and dt "
            f"is {dt:g}. Shorten the period, or raise order or substeps."
        )
    series = [(j - i) / (2**i * j * math.factorial(i)) for i in range(j)]
    P, X = np.convolve([1, 1 / (2 * j)], series), X / m
    behind = matrix_polynomial(P, -X)
    mean = np.linalg.solve(behind, matrix_polynomial(2 * P[1::2], X @ X))  # (P(X) − P(−X))/X needs no A⁻¹
    return repeat_step(np.eye(len(X)) + X @ mean, mean @ B / m, m)


def _delayed(model: StateSpace, periods: int, newer: np.ndarray) -> StateSpace:
    """The model with its inputs delayed. `newer` is the part of B that acts on the input of `periods` − 1 steps ago."""
    states, inputs = model.B.shape
    size = states + periods * inputs
    step = np.eye(size, size + inputs, inputs, np.result_type(model.A, model.B))  # [A B]; the past inputs shift up
    step[:states] = 0
    step[:states, : states + 2 * inputs] = np.hstack([model.A, model.B - newer, newer])
    C = np.pad(np.hstack([model.C, model.D]), ((0, 0), (0, (periods - 1) * inputs)))
    return StateSpace(step[:, :size], step[:, size:], C, None, model.dt)
