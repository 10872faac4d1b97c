"""What `sys` may be: a model of this module, of SciPy or of python-control, or a tuple."""

from typing import Any

import numpy as np

from . import checks
from .factors import Factors
from .model import DeltaModel, StateSpace, undelayed
from .transfer import Entry, Ratio, TransferMatrix, ratios, realise, tf2ss

Source = StateSpace | TransferMatrix


def read(sys: Any, expects_period: bool = False) -> Source:
    """The model as it was given. As in SciPy, a tuple ends with its period wherever a discrete model is expected."""
    if isinstance(sys, StateSpace | TransferMatrix):
        return sys
    if isinstance(sys, DeltaModel):
        return sys.to_shift()
    if isinstance(sys, Factors):  # from ss2zpk: its gain is no period
        return _from_tuple(sys, None)
    if isinstance(sys, tuple | list):
        has_period = len(sys) == 5 or (expects_period and len(sys) > 2 and np.ndim(sys[-1]) == 0)
        return _from_tuple(sys[:-1], checks.period(sys[-1])) if has_period else _from_tuple(sys, None)
    dt = getattr(sys, "dt", None)
    if dt is True:
        raise ValueError("This discrete model has no period (dt=True). Give it one.")
    dt = checks.period(dt) if dt else None
    if hasattr(sys, "ninputs") and hasattr(sys, "num"):  # python-control's transfer function
        rows = zip(sys.num, sys.den, strict=True)
        return TransferMatrix([[ratios(*pair)[0] for pair in zip(*row, strict=True)] for row in rows], dt)
    for names in ("ABCD", ("zeros", "poles", "gain"), ("num", "den")):
        if all(hasattr(sys, name) for name in names):
            return _from_tuple([getattr(sys, name) for name in names], dt)
    raise TypeError(
        f"Expected a model of deltaflux.lti, SciPy or python-control, or a tuple, not a {type(sys).__name__}."
    )


def _from_tuple(parts: Any, dt: float | None) -> Source:
    if len(parts) == 4:
        A, B, C, D = parts
        return StateSpace(A, B, C, D, dt)
    if len(parts) == 3:
        zeros, poles, gain = map(checks.finite_array, ("The list of zeros", "The list of poles", "The gain"), parts)
        if zeros.ndim > 1 or poles.ndim > 1 or gain.size != 1:
            raise ValueError(
                "A tuple of three is (zeros, poles, gain) here: two flat lists and a number. For (num, den, dt), "
                "use tf2ss(num, den, dt)."
            )
        return TransferMatrix([[Factors(zeros.ravel(), poles.ravel(), gain.item())]], dt)
    if len(parts) != 2:
        raise ValueError(
            f"A tuple is (num, den), (zeros, poles, gain) or (A, B, C, D); this one has {len(parts)} items."
        )
    source = TransferMatrix([[entry] for entry in ratios(*parts)], dt)
    return tf2ss(parts[0], parts[1], dt) if len(source.entries) > 1 and source.is_proper else source  # shared states


def as_state_space(sys: Any) -> StateSpace:
    """Convert a model of this module, SciPy or python-control, or a tuple. A δ model comes back in shift form."""
    source = read(sys)
    if isinstance(source, StateSpace):
        return source

    def model_of(entry: Entry) -> StateSpace:
        is_final = source.dt and isinstance(entry, Ratio)  # nothing holds given coefficients better than they do
        return tf2ss(entry[0], entry[1], source.dt) if is_final else realise(entry, source.dt)

    return source.assembled(model_of)


def continuous(sys: Any) -> StateSpace:
    """The model as a StateSpace. Raises ValueError if it is discrete, or has a delay that would be lost."""
    model = as_state_space(sys)
    if model.dt is not None:
        raise ValueError(f"This needs a continuous model, and this one is already discrete (dt={model.dt}). See d2d.")
    return undelayed(model)


def discrete(sys: Any) -> tuple[StateSpace, float]:
    """The model in shift form, and its period. Raises ValueError if it is continuous."""
    model = as_state_space(read(sys, expects_period=True))
    if model.dt is None:
        raise ValueError("This needs a discrete model, and this one is continuous. Give it a dt, or use c2d.")
    return model, model.dt
