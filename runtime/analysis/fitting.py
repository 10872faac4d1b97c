"""Fits the rotor resistance and the magnetising inductance to a log's voltages."""

from typing import Any

import numpy as np
from scipy.optimize import least_squares

from .sweep import FITTED, Changes, Sweep

_REACH = np.log(4)  # how far from the configured values the fit may go
_STEP = 2e-3  # of a logarithm, for derivatives: well above float32's noise
_LEAST_SENSITIVITY = 0.02  # change of the voltage for each unit of a parameter's logarithm
_MOST_UNCERTAINTY = 0.03
_BLOCKS = 20  # residuals are far from white, so their spread is judged over this many spans of the log
_WHY_NOT = {
    "rotor_resistance": "it shows only through slip. Record the machine under load, or accelerating",
    "magnetizing_inductance": "it shows only in a magnetised machine that turns. Record it at speed, lightly loaded",
}


def fit_machine(sweep: Sweep, start: Changes) -> dict[str, Any]:
    """Fit from the values in `start`. Returns `parameters`, and the relative `voltage_residual` that is left.

    Each parameter has its `value` (Ω or H) and says whether it was `determined`. If so, it has a relative
    `uncertainty`. If not, it keeps its configured value and has a `reason`.
    """
    configured = {key: getattr(sweep.config.machine, key) for key in FITTED}
    free = list(FITTED)
    fit: dict[str, dict[str, Any]] = {}
    while free:
        first = np.clip(
            np.log([start.get(key, configured[key]) / configured[key] for key in free]), -0.99 * _REACH, 0.99 * _REACH
        )
        logs, residual, jacobian = _minimise(sweep, {key: configured[key] for key in free}, first)
        sensitivity, uncertainty = np.array([_determination(jacobian, residual, k) for k in range(len(free))]).T
        doubt = np.maximum(_LEAST_SENSITIVITY / sensitivity, uncertainty / _MOST_UNCERTAINTY)
        at_bound = np.abs(logs) > 0.98 * _REACH
        if (doubt <= 1).all() and not at_bound.any():
            # What is reported is the worst case: the whole residual, a fault of the model, pulling one way.
            for key, value, spread in zip(free, np.exp(logs), np.linalg.norm(residual) / sensitivity, strict=True):
                fit[key] = {"value": float(value * configured[key]), "determined": True, "uncertainty": float(spread)}
            break
        key = free.pop(worst := int((doubt if (doubt > 1).any() else at_bound).argmax()))
        reason = _WHY_NOT[key] if doubt[worst] > 1 else "no value within a factor of 4 fits. Check the signals' scales"
        fit[key] = {"value": configured[key], "determined": False, "reason": reason}
    left = sweep.residuals([{key: fit[key]["value"] for key in FITTED}])[0]
    return {"parameters": {key: fit[key] for key in FITTED}, "voltage_residual": float(np.linalg.norm(left))}


def _minimise(sweep: Sweep, base: Changes, first: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Least squares over the logarithms of factors on `base`. Returns those, the residual and its Jacobian."""

    def residuals(*points: np.ndarray) -> np.ndarray:
        sets = [dict(zip(base, (np.exp(point) * [*base.values()]).tolist(), strict=True)) for point in points]
        return np.array(sweep.residuals(sets)).view(float)

    def jacobian(point: np.ndarray) -> np.ndarray:
        steps = _STEP * np.eye(len(point))
        ahead, behind = np.split(residuals(*(point + steps), *(point - steps)), 2)
        return (ahead - behind).T / (2 * _STEP)

    found = least_squares(lambda point: residuals(point)[0], first, jacobian, (-_REACH, _REACH), xtol=1e-5, max_nfev=25)
    return found.x, found.fun, found.jac


def _determination(jacobian: np.ndarray, residual: np.ndarray, column: int) -> tuple[float, float]:
    """How much of a parameter's effect the others cannot imitate, and its relative standard error."""
    own, others = jacobian[:, column], np.delete(jacobian, column, 1)
    own = own - others @ np.linalg.lstsq(others, own)[0] if others.size else own
    size = max(float(own @ own), 1e-30)
    pulls = [part.sum() for part in np.array_split(own * residual, _BLOCKS)]
    return size**0.5, float(np.linalg.norm(pulls)) / size
