"""By how much the voltages contradict the saturating current model: u − loss − R_S·i − dψ_s/dt, over short windows.

At speed this is about jω times the error of the flux. The model has no feedback, so it hides nothing. All that does not
depend on the machine is summed once, and a trial of new values then takes one step for each window.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...config.inverter import Loss
from ...config.machine import Dynamics
from ...config.observer import LONGEST_VOLTAGE_LAG, ObserverSettings
from ...ext.checks.window_flux import stator_flux_changes
from ...observers.real_machine import deepest_linked_flux, extra_per_flux, inverter_loss
from .stretches import Stretch

_LONGEST_WINDOW, _SHORTEST_WINDOW = 2e-3, 0.5e-3  # s
_MOST_TURN = 2.5  # rad in a window: over a whole turn, everything would cancel
_CURVE_SHARES = np.linspace(0, 1, 1024)  # of the highest flux


@dataclass(frozen=True)
class Model:
    """A machine on its inverter, and how the two were measured."""

    machine: Dynamics  # its transition current is in amperes as logged
    voltage_lag: float  # samples, as `observers.feedback.voltage_lag` gives it
    voltage_gain: complex = 1.0  # logged over true
    current_gain: float = 1.0


class Windows:
    """The stretches, cut into windows of one `duration`. Stretch k has those from bounds[k] to bounds[k + 1]."""

    nudge = 1e-4  # a change of a value that is large enough for a derivative

    def __init__(self, stretches: Sequence[Stretch], settings: ObserverSettings, pole_pairs: int) -> None:
        """Each stretch must be longer than a window and the longest voltage lag together."""
        period, lengths = settings.period, np.array([len(each.current) for each in stretches])
        current = np.concatenate([each.current for each in stretches])
        omega = pole_pairs * np.concatenate([each.speed for each in stretches]).astype(float)
        self._rows = rows = _rows_in_a_window(period, float(np.abs(omega).max()))
        counts = (lengths - 1 - LONGEST_VOLTAGE_LAG) // rows
        firsts = np.cumsum(lengths) - lengths + LONGEST_VOLTAGE_LAG
        self._starts = np.concatenate([first + rows * np.arange(n) for first, n in zip(firsts, counts, strict=True)])
        self._ends = self._starts + rows
        self._cuts = np.column_stack([self._starts, self._ends]).ravel()[:-1] + 1  # windows, and the gaps between them
        self.bounds, self.duration = np.r_[0, np.cumsum(counts)].astype(np.intp), rows * period
        self._held_for = 0.0 if settings.hold == "smooth" else period

        self._step_current = _step_means(current)
        self._bus = np.concatenate([each.dc_voltage for each in stretches])
        sums = np.cumsum(np.concatenate([each.voltage for each in stretches]))
        self._losses: dict[tuple[float, float], tuple[np.ndarray, np.ndarray]] = {}
        self._voltage_at = functools.lru_cache(2)(functools.partial(_voltage_means, sums, self._starts, rows))
        self.current = self._mean(self._step_current)  # A, in stator coordinates
        self.is_fed = np.abs(self.current) > 0.05 * np.quantile(np.abs(self.current), 0.9)  # with more than a trickle
        self._samples, self._period = current, period
        self._turn_rotor(omega)

    def _turn_rotor(self, omega: np.ndarray) -> None:
        """Work out all that depends on the electrical speed at each sample."""
        rotor = np.exp(1j * self._period * np.cumsum(_step_means(omega)))
        turned = self._samples * rotor.conj()
        self.omega = self._mean(_step_means(omega))  # electrical rad/s
        self.rotor = rotor[self._starts]  # e^(jθ)
        self._for_pass = np.column_stack(
            [turned[self._starts], self._mean(_step_means(turned)), turned[self._ends], self.rotor, rotor[self._ends]]
        )

    def voltage(self, lag: float) -> np.ndarray:
        """The mean of the logged voltage in each window, in V."""
        return self._voltage_at(lag)

    def residual(self, model: Model, initial_flux: np.ndarray, heat: np.ndarray) -> np.ndarray:
        """For each window, in stator coordinates and in volts as logged.

        `initial_flux` is each stretch's, in Wb and rotor coordinates. `heat` is a factor on R_R for each window.
        """
        machine, scale = model.machine, 1 / model.current_gain
        changes = stator_flux_changes(
            machine, *_curve(replace(machine, loss=None)), self._for_pass, self.omega, heat, self.bounds, initial_flux,
            scale, self.duration, self._held_for,
        )  # fmt: skip
        return self.voltage(model.voltage_lag) - model.voltage_gain * (changes / self.duration + self.drop(model))

    def drop(self, model: Model) -> np.ndarray:
        """What the stator's resistance and the inverter take of each window's voltage, in V."""
        machine, scale = model.machine, 1 / model.current_gain
        drop = (machine.stator_resistance * scale) * self.current
        if loss := machine.loss:
            per_share, per_volt = self._unit_losses(machine, loss)
            drop += np.sign(scale) * (loss.dead_share * per_share + loss.device_drop * per_volt)
        return drop

    def usual_flux(self, model: Model) -> float:
        """In Wb, roughly."""
        volts, amperes = np.abs(self.voltage(model.voltage_lag)), np.abs(self.current)
        fluxes = np.minimum(model.machine.stator_inductance * amperes, volts / (np.abs(self.omega) + 1e-9))
        return max(float(np.quantile(fluxes, 0.75)), 1e-9)

    def mean_dc_voltage(self) -> float:
        """In V, or 0 if it is not measured."""
        measured = self._bus[self._bus > 0]
        return float(measured.mean()) if len(measured) else 0.0

    def _unit_losses(self, machine: Dynamics, loss: Loss) -> tuple[np.ndarray, np.ndarray]:
        """The loss for a dead share of 1, and for a device drop of 1 V. It takes every sample, so two are kept."""
        key = loss.transition, loss.dc_voltage
        if key not in self._losses:
            per_volt = inverter_loss(replace(machine, loss=Loss(0, 1, *key)), self._step_current, None)
            bus = np.where(self._bus > 0, self._bus, loss.dc_voltage)
            newest = list(self._losses.items())[-1:]  # a derivative returns to it
            self._losses = dict([*newest, (key, (self._mean(bus * per_volt), self._mean(per_volt)))])
        return self._losses[key]

    def _mean(self, of_steps: np.ndarray) -> np.ndarray:
        return np.add.reduceat(of_steps[: self._ends[-1] + 1], self._cuts)[::2] / self._rows


def _rows_in_a_window(period: float, top_speed: float) -> int:
    """`top_speed` is in electrical rad/s."""
    longest = _MOST_TURN / max(top_speed, _MOST_TURN / _LONGEST_WINDOW)
    return max(1, round(max(longest, _SHORTEST_WINDOW) / period))


def _voltage_means(sums: np.ndarray, starts: np.ndarray, rows: int, lag: float) -> np.ndarray:
    """For each window, from the voltage's running `sums`. The lag is in samples, and may have a fraction."""
    whole = min(int(lag), LONGEST_VOLTAGE_LAG - 1)
    newer, older = (sums[starts + rows - each] - sums[starts - each] for each in (whole, whole + 1))
    return (newer + (lag - whole) * (older - newer)) / rows


def _step_means(samples: np.ndarray) -> np.ndarray:
    """For the step that ends at each sample."""
    return 0.5 * (samples + np.roll(samples, 1))


@functools.lru_cache(8)
def _curve(machine: Dynamics) -> tuple[np.ndarray, float]:
    """The extra magnetising current for each Wb, and the flux up to which it is given."""
    if not (saturation := machine.saturation):
        return np.empty(0), 0.0
    end = deepest_linked_flux(machine, saturation)
    return extra_per_flux(machine, end * _CURVE_SHARES), end
