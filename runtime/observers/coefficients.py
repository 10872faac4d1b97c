"""The exact float64 coefficients of one step, as functions of the speed.

Each is the increment, over one step, of the first word in its name per unit of the last.
"""

import numpy as np

from ..config.machine import Dynamics
from ..config.observer import ObserverSettings
from ..errors import InputError
from ..lti import StateSpace, c2d
from .exponential import phi, zoh_delta

Coefficients = dict[str, np.ndarray]


def machine_matrices(machine: Dynamics, omega_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A, one for each speed, and B of the state (i, ψ) with the input u."""
    pole = -machine.alpha + 1j * machine.pole_pairs * omega_m
    A = np.empty((len(omega_m), 2, 2), complex)
    A[:, 0, 0] = -(machine.stator_resistance + machine.g * machine.b) / machine.leakage
    A[:, 0, 1] = -machine.g * pole / machine.leakage
    A[:, 1, 0] = machine.b
    A[:, 1, 1] = pole
    return A, np.array([[1 / machine.leakage], [0]])


def sampled_machine(machine: Dynamics, period: float, omega_m: np.ndarray) -> Coefficients:
    """The whole machine under a voltage that is constant over the step."""
    A, B = (period * matrix for matrix in zoh_delta(*machine_matrices(machine, omega_m), period))
    return {
        "current_from_current": A[:, 0, 0],
        "current_from_flux": A[:, 0, 1],
        "current_from_voltage": B[:, 0, 0],
        "flux_from_current": A[:, 1, 0],
        "flux_from_flux": A[:, 1, 1],
        "flux_from_voltage": B[:, 1, 0],
    }


def current_model(machine: Dynamics, settings: ObserverSettings, omega_m: np.ndarray) -> Coefficients:
    period = settings.period
    theta = machine.pole_pairs * omega_m * period
    exponent = -machine.alpha * period + 1j * theta
    if settings.method != "zoh":
        D, G0, G1 = np.array([_approximant(machine.b, each / period, settings) for each in exponent]).T
    elif settings.hold == "voltage":
        model = sampled_machine(machine, period, omega_m)
        gain = model["flux_from_voltage"] / model["current_from_voltage"]  # removes the voltage
        D = model["flux_from_flux"] - gain * model["current_from_flux"]
        G0, G1 = model["flux_from_current"] - gain * (1 + model["current_from_current"]), gain
    elif settings.hold == "smooth":
        _, phi1, phi2 = (machine.b * period * each.item() for each in phi(np.array([[-machine.alpha * period]]), 2))
        D, G0, G1 = np.expm1(exponent), (phi1 - phi2) * np.exp(1j * theta), np.full_like(exponent, phi2)
    else:
        D = np.expm1(exponent)
        G0, G1 = machine.b * period * D / exponent, np.zeros_like(D)
    return {"flux_from_flux": D, "flux_from_current": G0, "flux_from_next_current": G1}


def uses_mean_speed(settings: ObserverSettings) -> bool:
    """A method that holds the period's first current holds its first speed too."""
    if settings.method == "zoh":
        return settings.hold != "current"
    return settings.method in ("foh", "impulse", "tustin", "backward-euler")


def _approximant(b: float, pole: complex, settings: ObserverSettings) -> tuple[complex, complex, complex]:
    options = settings.model_dump(include={"order", "substeps", "prewarp"})
    if settings.method == "geometric":  # one table needs the same substeps at every speed
        options["substeps"] = settings.substeps or 1
    try:
        model = c2d(StateSpace(pole, b), settings.period, settings.method, tolerance=None, **options)
    except ValueError as error:
        raise InputError(f"observer.method = {settings.method!r}: {error}") from None
    A, B, C, D = (each.item() for each in (model.A, model.B, model.C, model.D))
    return A - 1, C * B - A * D, D  # in float64, the subtraction costs 1e-16
