"""The last step of a conversion: rounding it to float64, and what that does to its frequency response."""

import contextlib

import numpy as np

from .model import StateSpace, in_balanced_units
from .precise import Precise, block, identity
from .probe import Probe, count_integrators, relative_loss
from .scaling import Matrices

_MOST_ADJUSTED = 1000  # entries of a model, for the cost
_WEAK_EFFECT = 1e-5  # beside the strongest: making up for such an error would take a large change


class Response:
    """A model's frequency response, and what a small change of its matrix [[A, B], [C, D]] does to that.

    To first order the response moves by [C·R, I]·change·[R·B; I], where R = (point·I − A)⁻¹.
    """

    def __init__(self, model: Matrices, is_discrete: bool, integrators: int) -> None:
        A, B, C, D = model._replace(A=model.A - identity(len(model.A), is_discrete)).rounded()
        self.poles = np.linalg.eigvals(A)
        self.probe = Probe(self.poles, is_discrete, integrators)
        (outputs, inputs), count = D.shape, len(self.probe.points)
        self._left = np.zeros((count, outputs, len(A) + outputs), complex)
        self._right = np.zeros((count, len(A) + inputs, inputs), complex)
        for number, point in enumerate(self.probe.points):
            matrix = point * np.eye(len(A)) - A
            with contextlib.suppress(np.linalg.LinAlgError):  # exactly on a pole, there is nothing to compare
                self._left[number] = np.hstack([np.linalg.solve(matrix.T, C.T).T, np.eye(outputs)])
                self._right[number] = np.vstack([np.linalg.solve(matrix, B), np.eye(inputs)])
        self.values = np.hstack([C, D]) @ self._right  # indexed [point, output, input]

    def moved_by(self, change: np.ndarray) -> np.ndarray:
        return self._left @ change @ self._right

    def loss(self, change: np.ndarray) -> float:
        return relative_loss(self.moved_by(change), self.values)

    def equivalent_change(self, change: np.ndarray, room: np.ndarray) -> np.ndarray:
        """The least change, measured against `room` entry by entry, that moves the response as the given one does."""
        effects = np.einsum("poi,ij,pjk->pokij", self._left, room, self._right).reshape(-1, room.size)
        wanted = self.moved_by(change).ravel()
        if not np.iscomplexobj(change):
            effects, wanted = np.vstack([effects.real, effects.imag]), np.r_[wanted.real, wanted.imag]
        return room * np.linalg.lstsq(effects, wanted, rcond=_WEAK_EFFECT)[0].reshape(room.shape)

    def require(self, change: np.ndarray, tolerance: float | None, least_peak: float = 0.0) -> None:
        """Raise ValueError if the change moves the response by over `tolerance` of its peak."""
        remedy = "Its poles are too sensitive in these states: give it as the zeros, poles and gain of ss2zpk."
        gains = np.maximum(np.abs(self.values), least_peak)
        self.probe.require(self.moved_by(change), gains, tolerance or np.inf, remedy)


def to_float64(result: Matrices, is_discrete: bool, source: StateSpace, tolerance: float | None) -> Matrices:
    """What `source` was converted to, in float64. Raises ValueError if that moves its response by over `tolerance`."""
    if tolerance is None:
        return result
    given, was_discrete = in_balanced_units(source)[0], source.dt is not None
    integrators = count_integrators(given.A.value, was_discrete)
    response = Response(result, is_discrete, integrators)
    whole = block([[result.A, result.B], [result.C, result.D]])
    if response.loss(whole.rest) > tolerance / 100 and whole.value.size <= _MOST_ADJUSTED:
        whole = _adjusted(whole, response, tolerance)
    least_peak = 0.0
    if response.loss(whole.rest) > tolerance:
        # A filter that passes only what lies above the Nyquist frequency has no peak of its own once it is sampled.
        least_peak = np.abs(np.r_[Response(given, was_discrete, integrators).values.flat, source.D.flat]).max()
    response.require(whole.rest, tolerance, least_peak)
    halves = slice(len(result.A)), slice(len(result.A), None)
    parts = zip((whole.value[rows, columns] for rows in halves for columns in halves), result, strict=True)
    return Matrices(*(Precise(new if np.iscomplexobj(old.value) else new.real) for new, old in parts))


def _adjusted(whole: Precise, response: Response, tolerance: float) -> Precise:
    """A short period puts A's diagonal near 1, where float64 is coarse. The other entries can make up for that.

    They do so only if none has to move by more than a tenth of the loss that this mends, or of the tolerance.
    """
    room, loss, states = np.abs(whole.value), response.loss(whole.rest), range(len(response.poles))
    room[states, states] = 0
    value = whole.value + response.equivalent_change(whole.rest, room)
    change = value - whole.value
    is_slight = np.all(np.abs(change) <= min(loss, tolerance) / 10 * room)
    return Precise(value, whole.rest - change) if is_slight and response.loss(whole.rest - change) < loss else whole
