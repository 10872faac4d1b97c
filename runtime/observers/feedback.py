"""What the observers that correct themselves by the voltage share: the sampled machine and the voltage's timing."""

import math
from functools import partial

import numpy as np

from ..config.machine import Dynamics
from ..config.observer import LONGEST_VOLTAGE_LAG, ObserverSettings
from ..errors import InputError
from .coefficients import sampled_machine
from .fitting import fit_polynomials
from .table import Table

_SLOW_SMOOTHING = 3.0  # the last lag's bandwidth, as a multiple of α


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


def timing_fields(settings: ObserverSettings) -> dict[str, float]:
    """Those of df_table that say which samples hold a step's voltage."""
    whole, fraction = divmod(voltage_lag(settings), 1)
    return {"voltage_lag": int(whole), "voltage_fraction": float(np.float32(fraction))}


def flux_error_increment(machine: Dynamics, period: float, damping: float, omega_m: np.ndarray) -> np.ndarray:
    """The pole, minus one, that the flux error is given: the rotor's own decay, and more with speed."""
    return np.expm1(-(machine.alpha + damping * machine.pole_pairs * np.abs(omega_m)) * period)


def feedback_table(machine: Dynamics, settings: ObserverSettings) -> Table:
    """The sampled machine, with no gains yet, for an error that decays as `flux_error_increment` says."""
    table = fit_polynomials(machine, settings, partial(sampled_machine, machine, settings.period), uses_mean_speed=True)
    limit = table.kernel["speed_limit"]
    at_rest, at_limit = flux_error_increment(machine, settings.period, settings.damping, np.array([0, limit]))
    smoothing = {
        "gain_smoothing": -math.expm1(-settings.gain_smoothing * settings.period),
        "slow_smoothing": -math.expm1(-_SLOW_SMOOTHING * machine.alpha * settings.period),
    }
    return Table(
        table.kernel | timing_fields(settings) | smoothing,
        table.settling | {"decay_per_speed": float(at_rest - at_limit) / limit},  # the chord: never too hopeful
    )
