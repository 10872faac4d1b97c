"""Least squares on the voltage residual, with an unknown initial flux for each stretch and a rotor that may heat.

The stretches do not affect each other, so one pass gives a derivative for all of them.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .least_squares import LeastSquares
from .voltage_residual import Model, Windows

Values = Mapping[str, float]
Limits = Mapping[str, tuple[float, float]]

_GROUP = 0.01  # s: residuals are averaged for this long, against an encoder's steps and the sensors' noise
_SLOW = 50.0  # rad/s: the residual is a share of the voltage, but of no less than the back-EMF at this speed
_HEAT_STIFFNESS = 0.002  # the misfit that is worth a factor of e in R_R, which holds it where it cannot be seen
_MOST_HEAT = math.log(2.5)
_NUDGE = 1e-4
_FLUX_COLUMNS = 2  # of a stretch's own values; the knots follow


@dataclass(frozen=True)
class Trial:
    values: Values  # what the stretches share, each scaled so that 1 is a large change
    # A row for each stretch: its initial flux, as two shares of the usual flux, then log(R_R factor) at each knot.
    own: np.ndarray
    misfit: float = math.inf  # rms, as a share of the voltage
    worst: float = math.inf  # the same, for the worst stretch

    def knot_places(self) -> np.ndarray:
        """Where the knots' values are in `own.ravel()`."""
        return np.flatnonzero(np.arange(self.own.size) % self.own.shape[1] >= _FLUX_COLUMNS)


class ResidualFit:
    """`model_of` turns a trial's values into a model. It must give the configured one for no values."""

    def __init__(self, windows: Windows, model_of: Callable[[Values], Model], knot_spacing: float = 0.4) -> None:
        """R_R can vary linearly between knots that are at most `knot_spacing` s apart."""
        self._windows, self._model_of = windows, model_of
        model, counts = model_of({}), np.diff(windows.bounds)
        volts, self._usual_flux = np.abs(windows.voltage(model.voltage_lag)), windows.usual_flux(model)

        self._stretch = np.repeat(np.arange(len(counts)), counts)  # of each window
        place, size = np.arange(len(volts)) - windows.bounds[self._stretch], math.ceil(_GROUP / windows.duration)
        self._groups = np.flatnonzero(place % size == 0)
        self._weights = windows.is_fed * windows.rotor.conj() / (size * np.hypot(volts, _SLOW * self._usual_flux))
        self._weights /= math.sqrt(len(self._groups))
        self._owner = np.repeat(self._stretch[self._groups], 2)  # the stretch of each real residual
        knots = 1 + math.ceil(counts.max() * windows.duration / knot_spacing)
        along = np.linspace(0, knots - 1, counts.max(), endpoint=False)  # the longest stretch
        self._tents = np.maximum(0, 1 - np.abs(along - np.arange(knots)[:, None]))  # a row for each knot
        self._places = self._stretch * counts.max() + place  # of each window, in a table with a row for each stretch
        self.start = Trial({}, np.zeros((len(counts), _FLUX_COLUMNS + knots)))

    def improve(
        self, trial: Trial, free: Limits, heats: bool = False, steps: int = 15, pulls: Values | None = None
    ) -> Trial:
        """Fit the `free` values, within their limits, and the initial fluxes. If it `heats`, R_R varies in time too.

        `pulls` hold values towards 0: each is the misfit that is worth a value of 1. With them it settles more finely.
        """
        names, (stretches, width) = list(free), trial.own.shape
        varied = width if heats else _FLUX_COLUMNS
        own_limit = np.tile([np.inf] * _FLUX_COLUMNS + [_MOST_HEAT] * (varied - _FLUX_COLUMNS), stretches)

        def trial_at(point: np.ndarray) -> Trial:
            own = np.zeros((stretches, width))
            own[:, :varied] = point[len(names) :].reshape(stretches, varied)
            return Trial({**trial.values, **dict(zip(names, point.tolist(), strict=False))}, own)

        problem = LeastSquares(
            residual_at=lambda point: self._residual(trial_at(point)),
            jacobian_at=lambda point, residual: self._jacobian(trial_at(point), residual, names, varied),
            stiffness=self._stiffness(names, varied, pulls or {}),
            lowest=np.r_[[free[name][0] for name in names], -own_limit],
            highest=np.r_[[free[name][1] for name in names], own_limit],
            cautious=len(names),
        )
        first = np.r_[[trial.values.get(name, 0.0) for name in names], trial.own[:, :varied].ravel()]
        point, residual, cost = problem.solve(first, steps, finely=bool(pulls))
        if not math.isfinite(cost):
            return trial_at(point)
        squares = np.bincount(self._owner, residual**2) / np.bincount(self._owner) * len(residual)
        return replace(trial_at(point), misfit=math.sqrt(residual @ residual), worst=math.sqrt(squares.max()))

    def normal_matrix(self, trial: Trial, pulls: Values, heats: bool) -> np.ndarray:
        """By the values in `pulls`, and then by each stretch's own."""
        names, varied = list(pulls), trial.own.shape[1] if heats else _FLUX_COLUMNS
        jacobian = self._jacobian(trial, self._residual(trial), names, varied)
        return jacobian.T @ jacobian + np.diag(self._stiffness(names, varied, pulls))

    def unexplained(self, trial: Trial) -> np.ndarray:
        """The residual of each window, in V."""
        return self._volts(trial, self._model_of(trial.values))

    def _stiffness(self, names: list[str], varied: int, pulls: Values) -> np.ndarray:
        """The cost of each unknown's square, in the order of the Jacobian's columns."""
        stretches, width = self.start.own.shape
        own = [0, 0, *[_HEAT_STIFFNESS**2 / (stretches * (width - _FLUX_COLUMNS))] * (varied - _FLUX_COLUMNS)]
        return np.r_[[pulls.get(name, 0) ** 2 for name in names], np.tile(own, stretches)]

    def seen_heat(self, trial: Trial) -> np.ndarray:
        """The factors on R_R, at the knots where it shows well."""
        width = trial.own.shape[1]
        jacobian = self._jacobian(trial, self._residual(trial), [], width)
        effects = np.linalg.norm(jacobian, axis=0).reshape(-1, width)[:, _FLUX_COLUMNS:]
        return np.exp(trial.own[:, _FLUX_COLUMNS:][effects >= 0.4 * effects.max()])

    def _residual(self, trial: Trial, model: Model | None = None) -> np.ndarray:
        """Real and imaginary parts in turn, weighted so that its length is the misfit."""
        residual = self._volts(trial, model or self._model_of(trial.values))
        return np.add.reduceat(residual * self._weights, self._groups).view(float)

    def _volts(self, trial: Trial, model: Model) -> np.ndarray:
        # In logged terms, so that a change of a gain leaves it about right.
        initial_flux = (trial.own[:, 0] + 1j * trial.own[:, 1]) * (self._usual_flux / model.voltage_gain)
        heat = np.exp((trial.own[:, _FLUX_COLUMNS:] @ self._tents).take(self._places))
        return self._windows.residual(model, initial_flux, heat)

    def _jacobian(self, trial: Trial, residual: np.ndarray, names: list[str], varied: int) -> np.ndarray:
        """By the named values, and then by the first `varied` of each stretch's own."""
        jacobian = np.zeros((len(residual), len(names) + len(trial.own) * varied))
        for column, name in enumerate(names):
            nudged = Trial({**trial.values, name: trial.values[name] + self._windows.nudge}, trial.own)
            jacobian[:, column] = (self._residual(nudged) - residual) / self._windows.nudge
        model, rows = self._model_of(trial.values), np.arange(len(residual))
        for column in range(varied):
            nudged = Trial(trial.values, trial.own + _NUDGE * (np.arange(trial.own.shape[1]) == column))
            change = self._residual(nudged, model) - residual
            jacobian[rows, len(names) + self._owner * varied + column] = change / _NUDGE
        return jacobian
