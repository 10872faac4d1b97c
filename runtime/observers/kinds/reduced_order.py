"""The reduced-order observer: the flux is its only state, and the miss of the predicted current corrects it.

    miss   = i[k+1] − E00·i[k] − E01·ψ[k] − E02·u
    ψ[k+1] = E11·ψ[k] + E10·i[k] + E12·u + K·miss,        K = (E11 − z)/E01

E is the machine's exact sampled model (docs/theory.md), with i in A, ψ in Wb and u, the step's mean voltage, in V.
K, in H, puts the error's pole at z = exp(−(α + damping·|ω|)·T), for the electrical speed ω in rad/s and the period T.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval

from ...config.machine import Dynamics
from ...config.observer import ObserverSettings
from ...ext.checks.reference import ReducedOrder
from ...ext.kernel.kernel import TERMS
from ...signals import CURRENTS, SPEED, VOLTAGES
from ..feedback import feedback_table, flux_error_increment
from ..fitting import as_float32, fitting_speeds
from ..table import Table
from .record import Kind


def make_table(machine: Dynamics, settings: ObserverSettings) -> Table:
    table = feedback_table(machine, settings)
    speeds = fitting_speeds(table.kernel["speed_limit"])
    pole = flux_error_increment(machine, settings.period, settings.damping, speeds)
    powers = (table.speed_scale * speeds[:, None]) ** np.arange(1, TERMS)
    terms = np.r_[pole[0], np.linalg.lstsq(powers, pole - pole[0])[0]]  # exact at standstill
    return Table(table.kernel | {"error_pole": as_float32(terms)}, table.settling)


def error_increment(table: Table, omega_m: np.ndarray) -> np.ndarray:
    return polyval(table.speed_scale * np.abs(omega_m), table.kernel["error_pole"]).astype(complex)


KIND = Kind((CURRENTS, SPEED, VOLTAGES), make_table, ReducedOrder, error_increment, "proof", roundings=16)
