"""State-space models in continuous time, shift form and δ form, and those of other libraries."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks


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
        return np.linalg.eigvals(self.A)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


class StateSpace(_Matrices):
    """dx/dt = Ax + Bu or, with a period `dt`, x[k+1] = Ax + Bu; y = Cx + Du. By default y is the whole state."""

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike | None = None,
        D: ArrayLike | None = None,
        dt: float | None = None,
    ) -> None:
        super().__init__(A, B, C, D)
        self.dt = None if dt is None else checks.period(dt)

    def to_scipy(self) -> Any:
        """As a `scipy.signal.StateSpace`."""
        from scipy import signal

        matrices = (each.copy() for each in (self.A, self.B, self.C, self.D))
        return signal.StateSpace(*matrices, **({} if self.dt is None else {"dt": self.dt}))

    def to_control(self) -> Any:
        """As a `control.StateSpace`, which is real."""
        import control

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


def as_state_space(sys: Any) -> StateSpace:
    """Convert a model of this module, SciPy or python-control. A δ model comes back in shift form."""
    if isinstance(sys, StateSpace):
        return sys
    if isinstance(sys, DeltaModel):
        return sys.to_shift()
    dt = getattr(sys, "dt", None)
    if dt is True:
        raise ValueError("This discrete model has no period (dt=True). Give it one.")
    if all(hasattr(sys, name) for name in "ABCD"):
        return StateSpace(sys.A, sys.B, sys.C, sys.D, dt or None)
    from .transfer import foreign_transfer_function

    return foreign_transfer_function(sys, dt or None)


def continuous(sys: Any) -> StateSpace:
    """The model as a StateSpace. Raises ValueError if it is discrete."""
    model = as_state_space(sys)
    if model.dt is not None:
        raise ValueError(f"This needs a continuous model, and this one is already discrete (dt={model.dt}). See d2d.")
    return model


def discrete(sys: Any) -> tuple[StateSpace, float]:
    """The model in shift form, and its period. Raises ValueError if it is continuous."""
    model = as_state_space(sys)
    if model.dt is None:
        raise ValueError("This needs a discrete model, and this one is continuous. Give it a dt, or use c2d.")
    return model, model.dt
