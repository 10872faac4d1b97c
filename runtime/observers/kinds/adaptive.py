"""The reduced-order observer, following the rotor's and the stator's resistance as they heat.

A change of R_R by the share ρ adds ρ·T·(b·i − α·ψ) to a step's flux, and a change of R_S takes its drop from the
voltage, so the tables stay as they are. For each resistance the observer carries s = ∂ψ/∂ρ along, which gives
m = ∂miss/∂ρ. With m and the miss smoothed in flux coordinates, it finds the two excesses e that minimise

    |miss − Σ e·m|² + Σ (e·floor/w)²        and steps        ρ ← ρ − T·γ·e

With c = ω²/(ω² + ω_c²), the weight w is c for the rotor and 1 − c for the stator. docs/real-machine.md has more.
"""

import math

from ...config.machine import Dynamics
from ...config.observer import ObserverSettings
from ...ext.checks.reference import Adaptive
from ...signals import CURRENTS, SPEED, VOLTAGES
from ..table import Table
from . import reduced_order
from .record import Kind

DESCENT = 11.0  # γ, 1/s
SMOOTHING = 60.0  # rad/s
CROSSOVER = 35.0  # ω_c, electrical rad/s
FLOOR = 0.025  # of ψ/L_σ, so about an eighth of the rated current: a resistance that carries less is hardly seen
BOUNDS = (0.5, 2.0)  # times the configured resistance: some −110 K to +250 K


def make_table(machine: Dynamics, settings: ObserverSettings) -> Table:
    table, period = reduced_order.make_table(machine, settings), settings.period
    miss_per_ohm = FLOOR / machine.leakage * period / machine.leakage  # A/Ω for each Wb
    own = [  # in the order of df_adaptive.h
        machine.rotor_resistance,
        machine.stator_resistance,
        miss_per_ohm * machine.g * machine.b,
        miss_per_ohm * (machine.stator_resistance or machine.b),
        DESCENT * period,
        -math.expm1(-SMOOTHING * period),
        CROSSOVER / machine.pole_pairs * table.speed_scale,
        machine.b * period,
        machine.alpha * period,
        *(bound - 1 for bound in BOUNDS),
    ]
    return Table(table.kernel | {"own": own}, table.settling)


KIND = Kind(
    (CURRENTS, SPEED, VOLTAGES),
    make_table,
    Adaptive,
    reduced_order.error_increment,
    "grid",
    outputs=("rotor_resistance", "stator_resistance"),
    caveat="It holds the resistances still, so it says nothing of their adaptation, which is only kept within bounds.",
)
