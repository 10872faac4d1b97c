"""The current model: the rotor's equation alone, driven by the measured current and speed.

    dψ/dt = (−α + j·p·ω_m)·ψ + b·i        ψ[k+1] = ψ[k] + D·ψ[k] + G0·i[k] + G1·i[k+1]

ψ is in Wb, i in A, ω_m in mechanical rad/s, α in 1/s and b in Ω. D, G0 and G1 depend on the method and on what is held
between samples; docs/theory.md derives them. An error decays at α, as the rotor's own flux does.
"""

from functools import partial

import numpy as np

from ...config.machine import Dynamics
from ...config.observer import ObserverSettings
from ...ext.checks.reference import CurrentModel
from ...signals import CURRENTS, SPEED
from ..coefficients import current_model, uses_mean_speed
from ..fitting import fit_polynomials
from ..table import Table
from .record import Kind


def make_table(machine: Dynamics, settings: ObserverSettings) -> Table:
    return fit_polynomials(machine, settings, partial(current_model, machine, settings), uses_mean_speed(settings))


def error_increment(table: Table, omega_m: np.ndarray) -> np.ndarray:
    return table.evaluate("flux_from_flux", omega_m)


KIND = Kind((CURRENTS, SPEED), make_table, CurrentModel, error_increment, "proof", roundings=8, has_methods=True)
