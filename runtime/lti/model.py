"""State-space models in continuous time, shift form and δ form."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .precise import Precise
from .scaling import Matrices, balanced, state_scales


class _Matrices:
    def __init__(self, A: ArrayLike, B: ArrayLike, C: ArrayLike | None, D: ArrayLike | None) -> None:
        self.A: np.ndarray = checks.square("A", A)
        states = len(self.A)
        self.B: np.ndarray = checks.matrix("B", B, rows=states)
        self.C: np.ndarray = np.eye(states) if C is None else checks.matrix("C", C, columns=states)
        shape = len(self.C), self.B.shape[1]
        is_zero = D is None or (np.isscalar(D) and D == 0)
        self.D: np.ndarray = np.zeros(shape) if D is None or is_zero else checks.matrix("D", D, *shape)

    def poles(self) -> np.ndarray:
        """The eigenvalues of A."""
        # Near the identity, as a short period makes it, only A − I shows how the poles differ.
        centre = float(np.all(np.abs(self.A.diagonal() - 1) < 0.25))
        return centre + np.linalg.eigvals(balanced(self.A - centre * np.eye(len(self.A))))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


class StateSpace(_Matrices):
    """dx/dt = Ax + Bu or, with a period `dt`, x[k+1] = Ax + Bu; y = Cx + Du. By default y is the whole state.

    A continuous model can have a `delay`, of all its inputs or of each.
    """

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike | None = None,
        D: ArrayLike | None = None,
        dt: float | None = None,
        *,
        delay: ArrayLike = 0.0,
    ) -> None:
        super().__init__(A, B, C, D)
        self.dt = None if dt is None else checks.period(dt)
        self.delay = checks.delays(delay, self.B.shape[1])
        if self.dt and self.delay.any():
            raise ValueError("Only a continuous model has a delay. c2d turns it into states.")

    def to_scipy(self) -> Any:
        """As a `scipy.signal.StateSpace`."""
        from scipy import signal

        undelayed(self)
        matrices = (each.copy() for each in (self.A, self.B, self.C, self.D))
        return signal.StateSpace(*matrices, **({} if self.dt is None else {"dt": self.dt}))

    def to_control(self) -> Any:
        """As a `control.StateSpace`, which is real."""
        import control

        undelayed(self)
        matrices = (self.A, self.B, self.C, self.D)
        if any(each.imag.any() for each in matrices):
            raise ValueError("python-control would drop this model's imaginary parts. Use to_scipy().")
        return control.ss(*(each.real for each in matrices), self.dt or 0)


class DeltaModel(_Matrices):
    """(x[k+1] − x[k])/dt = Ax + Bu; y = Cx + Du."""

    def __init__(
        self, A: ArrayLike, B: ArrayLike, C: ArrayLike | None = None, D: ArrayLike | None = None, *, dt: float
    ) -> None:
        super().__init__(A, B, C, D)
        self.dt = checks.period(dt)

    def to_shift(self) -> StateSpace:
        """The same model as x[k+1] = Ax + Bu."""
        return StateSpace(np.eye(len(self.A)) + self.dt * self.A, self.dt * self.B, self.C, self.D, self.dt)


def in_balanced_units(model: StateSpace) -> tuple[Matrices, np.ndarray]:
    """The model for the states x/scales, and those scales."""
    scales = state_scales(model.A - (model.dt is not None) * np.eye(len(model.A)))
    return Matrices(*map(Precise, (model.A, model.B, model.C, model.D))).in_units(scales), scales


def is_complex(model: StateSpace) -> bool:
    return any(np.iscomplexobj(each) for each in (model.A, model.B, model.C, model.D))


def undelayed(model: StateSpace) -> StateSpace:
    """The same model. Raises ValueError if it has a delay, which the caller would lose."""
    if model.delay.any():
        raise ValueError(
            f"This model delays its inputs by {model.delay.tolist()}, which would be lost here. Sample it with c2d, "
            "or leave the delay out with StateSpace(sys.A, sys.B, sys.C, sys.D)."
        )
    return model
