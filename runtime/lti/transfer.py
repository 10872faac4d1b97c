"""Transfer functions. SciPy's converters drop coefficients below 1e-14, which short periods produce."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from . import checks
from .model import StateSpace, as_state_space


def tf2ss(numerator: ArrayLike, denominator: ArrayLike, dt: float | None = None) -> StateSpace:
    """The controller canonical form, with the denominator in A's last row.

    Coefficients run from the highest power down. A numerator with several rows gives several outputs.
    """
    top = checks.matrix("The numerator", numerator)
    bottom = np.trim_zeros(checks.matrix("The denominator", denominator, rows=1)[0], "f")
    if not len(bottom):
        raise ValueError("The denominator is zero.")
    if top[:, : max(0, top.shape[1] - len(bottom))].any():
        raise ValueError("The transfer function is improper: its numerator has the higher degree.")
    top = np.pad(top, ((0, 0), (len(bottom), 0)))[:, -len(bottom) :] / bottom[0]
    bottom, states = bottom / bottom[0], len(bottom) - 1
    A = np.eye(states, k=1, dtype=bottom.dtype)
    A[-1:] = -bottom[:0:-1]
    return StateSpace(A, np.eye(states, 1, 1 - states), (top - top[:, :1] * bottom)[:, :0:-1], top[:, :1], dt)


def ss2tf(sys: Any) -> tuple[np.ndarray, np.ndarray]:
    """Numerator and denominator, highest power first. Unless SISO, the numerator is indexed [output, input, power]."""
    model = as_state_space(sys)
    states = len(model.A)
    denominator = np.atleast_1d(np.poly(model.poles()))
    markov, reached, bound = [model.D], model.B, np.abs(model.B)
    for _ in range(states):
        # A parameter that is only rounding noise would put a false zero far out.
        term, noise = model.C @ reached, 8 * states * np.finfo(float).eps * np.abs(model.C) @ bound
        markov.append(np.where((np.abs(term) <= noise) & ~np.any(markov, axis=0), 0, term))
        reached, bound = model.A @ reached, np.abs(model.A) @ bound
    terms = [np.tensordot(denominator[power::-1], markov[: power + 1], 1) for power in range(states + 1)]
    numerator = np.stack(terms, axis=-1)
    return (numerator[0, 0] if model.D.shape == (1, 1) else numerator), denominator


def foreign_transfer_function(sys: Any, dt: float | None) -> StateSpace:
    """Realise a transfer function of SciPy or python-control. Raises TypeError for any other object."""
    if hasattr(sys, "zeros") and hasattr(sys, "gain"):  # SciPy's ZerosPolesGain
        return tf2ss(sys.gain * np.poly(sys.zeros), np.poly(sys.poles), dt)
    if not (hasattr(sys, "num") and hasattr(sys, "den")):
        raise TypeError(f"Expected a model of deltaflux.lti, SciPy or python-control, not a {type(sys).__name__}.")
    if not hasattr(sys, "ninputs"):
        return tf2ss(sys.num, sys.den, dt)
    # python-control's, entry by entry: its own realisation of several inputs needs Slycot.
    places = [(row, column) for row in range(sys.noutputs) for column in range(sys.ninputs)]
    parts = [tf2ss(sys.num[row][column], sys.den[row][column]) for row, column in places]
    A, B, C, D = (block_diag(*(getattr(part, name) for part in parts)) for name in "ABCD")
    outputs, inputs = np.eye(sys.noutputs)[:, [row for row, _ in places]], np.eye(sys.ninputs)[[c for _, c in places]]
    return StateSpace(A, B @ inputs, outputs @ C, outputs @ D @ inputs, dt)
