"""The observer for a machine with no speed sensor: flux and speed from the currents and voltages alone.

The model of the reduced-order observer is stepped at the estimated electrical speed ω, in rad/s. With the miss of the
predicted current in A, e = −miss·L_σ/(g·T) in V, and r = e·conj(ψ)/(|ψ|² + floor²) in 1/s:

    ψ[k+1] = E11·ψ + E10·i + E12·u + T·e − 2·T·k·Re(r)·ψ,        k = (α/2 + damping·|ω|)/(α − jω)
    ω ← ω + T·(2·ω_o·Im(r) + a),        a ← a + T·ω_o²·Im(r)

ω_o is 2π times `speed_bandwidth`. The gain k is that of Hinkkanen, Harnefors and Luomi (IEEE Transactions on Power
Electronics, 2010). At the stator frequency ω_s it gives the flux's error the poles s² + 2·σ·s + ω_s² = 0, where σ is
k's numerator. docs/sensorless.md says what happens near ω_s = 0.
"""

import math

import numpy as np

from ...config.machine import Dynamics
from ...config.observer import ObserverSettings
from ...errors import InputError
from ...ext.checks.reference import Sensorless
from ...signals import CURRENTS, SPEED_ESTIMATE, VOLTAGES, Status
from ..feedback import feedback_table
from ..table import Table
from .record import Kind

_USUAL_BANDWIDTH = 200 / (2 * math.pi)  # Hz
_WIDEST_STEP = 0.2  # rad: ω_o·T, beyond which the speed's loop rings
_LEAST_FREQUENCY = 2 * math.pi * 1.5  # rad/s; or 1.5·R_S/L_s, below which the drop in R_S rivals the back-EMF
_DAMPING, _LEAST_TRUSTED = 1, 4  # places in the table's `own`


def make_table(machine: Dynamics, settings: ObserverSettings) -> Table:
    table, period = feedback_table(machine, settings), settings.period
    widest = _WIDEST_STEP / (2 * math.pi * period)
    if (settings.speed_bandwidth or 0) > widest:
        raise InputError(
            f"observer.speed_bandwidth = {settings.speed_bandwidth:g} Hz is too wide for a period of {period:g} s. "
            f"Set it to {math.floor(widest)} or less."
        )
    own = [  # in the order of df_sensorless.h
        2 * math.pi * (settings.speed_bandwidth or min(_USUAL_BANDWIDTH, widest)) * period,
        settings.damping,
        machine.pole_pairs * period / table.speed_scale,
        10 * table.settling["least_kick"],
        max(_LEAST_FREQUENCY, 1.5 * machine.stator_resistance / machine.stator_inductance) * period,
        period,
    ]
    decay = {"decay": table.settling["decay"] / 2, "decay_per_speed": 0.8 * table.settling["decay_per_speed"]}
    return Table(table.kernel | {"own": own, "gain_smoothing": 0.0}, table.settling | decay | {"overshoot": 1.5})


def error_increment(table: Table, omega_m: np.ndarray) -> np.ndarray:
    """At no load, with the stator frequency no lower than is trusted."""
    own, turn = table.kernel["own"], table.settling["turn_per_speed"] * np.abs(omega_m)
    rate = table.settling["rotor_decay"] / 2 + own[_DAMPING] * turn
    return np.expm1(-rate + np.sqrt(rate**2 - np.maximum(turn, own[_LEAST_TRUSTED]) ** 2 + 0j))


KIND = Kind(
    (CURRENTS, VOLTAGES),
    make_table,
    Sensorless,
    error_increment,
    "grid",
    outputs=(SPEED_ESTIMATE, "stator_resistance"),
    caveat="These are its poles for small errors at no load. At zero stator frequency it has no margin at all.",
    adrift_when=Status.SETTLING | Status.UNOBSERVABLE,
)
