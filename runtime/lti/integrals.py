"""Integrals of matrix exponentials (Van Loan, 1978), and the sampled cost, noise and regulator that they give."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm, solve_discrete_are

from . import checks
from .model import continuous
from .to_discrete import c2d


def van_loan(blocks: Sequence[Sequence[ArrayLike | None]], dt: float) -> list[list[np.ndarray]]:
    """The blocks of exp(dt·M), for a block matrix M in which None is a zero block.

    For [[A1, B], [None, A2]], block [0][1] is the integral of e^{A1·(dt − s)}·B·e^{A2·s} from 0 to dt. With more
    blocks, those further from the diagonal are the nested integrals.
    """
    if not blocks or any(len(row) != len(blocks) or row[k] is None for k, row in enumerate(blocks)):
        raise ValueError("blocks must be a square list of lists, with a matrix at each place on its diagonal.")
    sizes = [len(checks.square(f"Block [{k}][{k}]", np.asarray(row[k]))) for k, row in enumerate(blocks)]

    def block(row: int, column: int) -> np.ndarray:
        given, shape = blocks[row][column], (sizes[row], sizes[column])
        return np.zeros(shape) if given is None else checks.matrix(f"Block [{row}][{column}]", given, *shape)

    places, cuts = range(len(sizes)), np.cumsum(sizes)[:-1]
    whole = expm(checks.period(dt) * np.block([[block(row, column) for column in places] for row in places]))
    return [np.hsplit(band, cuts) for band in np.vsplit(whole, cuts)]


def sampled_cost(
    sys: Any, Q: ArrayLike, R: ArrayLike, dt: float, N: ArrayLike | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (Q, R, N) whose sum over the samples equals the integral of xᴴQx + uᴴRu + 2·Re(xᴴNu) under a ZOH."""
    model = continuous(sys)
    states, inputs = model.B.shape
    cross = np.zeros((states, inputs)) if N is None else checks.matrix("N", N, states, inputs)
    weight = np.block([[checks.hermitian("Q", Q, states), cross], [cross.conj().T, checks.hermitian("R", R, inputs)]])
    held = np.vstack([np.hstack([model.A, model.B]), np.zeros((inputs, states + inputs))])
    cost = _gramian(held, weight, checks.period(dt))
    return cost[:states, :states], cost[states:, states:], cost[:states, states:]


def sampled_noise(sys: Any, intensity: ArrayLike, dt: float) -> np.ndarray:
    """The covariance that white noise of this intensity, added to dx/dt, gives the state in one period."""
    A = continuous(sys).A
    return _gramian(A.conj().T, checks.hermitian("intensity", intensity, len(A)), checks.period(dt))


def sampled_lqr(sys: Any, Q: ArrayLike, R: ArrayLike, dt: float, N: ArrayLike | None = None) -> np.ndarray:
    """The K of u[k] = −K·x[k] that minimises the continuous cost of `sampled_cost`."""
    state_cost, input_cost, cross = sampled_cost(sys, Q, R, dt, N)
    model = c2d(sys, dt)
    try:
        P = solve_discrete_are(model.A, model.B, state_cost, input_cost, s=cross)
    except (np.linalg.LinAlgError, ValueError) as error:
        raise ValueError(
            f"No regulator exists: the model must be stabilisable and the cost positive ({error})"
        ) from None
    weighted = model.B.conj().T @ P
    return np.linalg.solve(input_cost + weighted @ model.B, weighted @ model.A + cross.conj().T)


def _gramian(A: np.ndarray, weight: np.ndarray, dt: float) -> np.ndarray:
    """The integral of e^{Aᴴs}·weight·e^{As}. The block holds e^{−Aᴴs}, so a stiff A starts short and doubles up."""
    doublings = max(0, math.ceil(math.log2(max(1.0, float(np.linalg.norm(A, 1)) * dt))))
    scale = np.abs(weight).max() or 1.0
    (_, upper), (_, step) = van_loan([[-A.conj().T, weight / scale], [None, A]], dt / 2**doublings)
    total = step.conj().T @ upper
    for _ in range(doublings):
        total, step = total + step.conj().T @ total @ step, step @ step
    return scale * (total + total.conj().T) / 2
