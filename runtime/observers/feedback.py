"""The gains and voltage timing of the observers that correct themselves by the voltage."""

import functools
from typing import Any

import numpy as np

from ..config.machine import Dynamics
from ..config.observer import LONGEST_VOLTAGE_LAG, ObserverSettings
from ..errors import InputError
from ..ext.kernel.kernel import NODES
from ..lti import DeltaModel, InfeasibleError, observer_gain
from ..lti.delta import pole_margin
from ..lti.exponential import zoh_delta
from .coefficients import machine_matrices

_CURRENT_BANDWIDTH = 0.3  # rad per sample: how much faster than the machine's own the current's error decays
_OUTPUT = np.array([[1.0, 0.0]])  # the current
_LMI_NODES = 32
_LMI_HEADROOM = 1.1  # of the decay rate at the nodes, for the speeds between them


def voltage_lag(settings: ObserverSettings) -> float:
    """How many samples before the newest lies the mean voltage of the step that ends at the newest."""
    plain = 1.0 if settings.voltage_sampling == "mean" else 0.5
    lag = round(plain + settings.voltage_delay / settings.period, 9)
    if not 0 <= lag <= LONGEST_VOLTAGE_LAG:
        least, most = ((each - plain) * settings.period for each in (0, LONGEST_VOLTAGE_LAG))
        raise InputError(
            f"observer.voltage_delay is {settings.voltage_delay:g} s. Give it from {least:g} to {most:g} s."
        )
    return lag


def flux_error_increment(machine: Dynamics, period: float, damping: float, omega_m: np.ndarray) -> np.ndarray:
    """The pole, minus one, that the flux error is given: the rotor's own decay, and more with speed."""
    return np.expm1(-(machine.alpha + damping * machine.pole_pairs * np.abs(omega_m)) * period)


def schedule_gains(machine: Dynamics, settings: ObserverSettings, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """Speeds from 0 to `limit`, and at each the full-order gains on current and flux, times the period."""
    return _schedule(machine, settings.period, settings.damping, settings.decay_rate, limit)


def slowest_increment(matrices: np.ndarray) -> np.ndarray:
    """Of each matrix of increments, the eigenvalue with the least margin."""
    increments = np.linalg.eigvals(matrices)
    return np.take_along_axis(increments, pole_margin(increments).argmin(axis=1)[:, None], 1)[:, 0]


def full_order_settling(matrices: np.ndarray, decay: np.ndarray) -> dict[str, Any]:
    """How far a flux error can rise above its steady decay, which is given for each matrix of increments."""
    power, overshoot = (np.eye(2) + matrices) / (1 - decay)[:, None, None], 1.0
    for _ in range(20):
        overshoot, power = max(overshoot, float(np.abs(power[:, 1, 1]).max())), power @ power
    return {"overshoot": min(1.2 * overshoot, 1e3)}


@functools.lru_cache(16)  # by LMI it takes seconds
def _schedule(
    machine: Dynamics, period: float, damping: float, rate: float | None, limit: float
) -> tuple[np.ndarray, np.ndarray]:
    # The flux gain holds 1/λ, which turns within a few α of standstill and then changes slowly.
    knee = machine.alpha / machine.pole_pairs
    speeds = knee * np.sinh(np.linspace(0, np.arcsinh(limit / knee), _LMI_NODES if rate else NODES))
    speeds[-1] = limit
    A, B = zoh_delta(*machine_matrices(machine, speeds), period)
    own_rate = (machine.stator_resistance + machine.g * machine.b) / machine.leakage
    current_pole = np.expm1(-own_rate * period - _CURRENT_BANDWIDTH) / period
    gains = []
    for node, increment in enumerate(flux_error_increment(machine, period, damping, speeds)):
        gain = observer_gain(DeltaModel(A[node], B[node], _OUTPUT, dt=period), poles=[current_pole, increment / period])
        if rate:
            # The LMI corrects the placed gain. The least gain that merely reaches the rate tracks far worse.
            halfway = (A[node] + A[[max(node - 1, 0), min(node + 1, len(A) - 1)]]) / 2 - gain @ _OUTPUT
            gain = gain + _by_lmi([DeltaModel(each, B[node], _OUTPUT, dt=period) for each in halfway], rate)
        gains.append(period * gain[:, 0])
    gains[0] = gains[0].real  # negative speeds take the conjugates
    return speeds, np.array(gains)


def _by_lmi(halfway: list[DeltaModel], rate: float) -> np.ndarray:
    try:
        return observer_gain(halfway, _LMI_HEADROOM * rate)
    except ImportError as error:
        raise InputError(str(error)) from None
    except InfeasibleError as error:
        best = f"The best found is {error.best_rate / _LMI_HEADROOM:.3g}" if error.best_rate else "None was found"
        raise InputError(
            f"observer.decay_rate = {rate:g} is infeasible for this machine. {best}; ask for less."
        ) from None
