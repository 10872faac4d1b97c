"""Time response. SciPy's dlsim has no δ form, and drops imaginary parts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .model import DeltaModel
from .reading import discrete


def simulate(sys: Any, u: ArrayLike, x0: ArrayLike | None = None) -> np.ndarray:
    """The outputs of a discrete model, a row for each row of the inputs `u`. A δ model is stepped in δ form."""
    model = sys if isinstance(sys, DeltaModel) else discrete(sys)[0]
    inputs = checks.matrix("u", u, columns=model.B.shape[1])
    state = np.zeros(len(model.A)) if x0 is None else checks.matrix("x0", x0, len(model.A), 1)[:, 0]
    states = np.empty((len(inputs), len(state)), np.result_type(state, inputs, model.A, model.B))
    for k, forcing in enumerate(inputs @ model.B.T):
        states[k] = state
        change = model.A @ state + forcing
        state = state + model.dt * change if isinstance(model, DeltaModel) else change
    return states @ model.C.T + inputs @ model.D.T
