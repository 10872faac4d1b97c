"""How well the voltages fit the equivalent circuit's steady state. It is rough, and only chooses among remedies."""

import cmath
import math

import numpy as np

from ...config.machine import Dynamics
from ...config.saturation import DEEPEST
from .excerpts import LEAST_FREQUENCY, Turns, direction_of, size_of, unbalance_of

FITS = 0.3  # a misfit that heat, saturation and the inverter's loss can explain
_MOST_TURNS = 200  # for which the slip is searched: their median is as good as that of thousands


def breakdown_slip(machine: Dynamics) -> float:
    """Electrical rad/s, at constant stator flux."""
    return machine.alpha * (1 + machine.g * machine.inductance / machine.leakage)


def admittance_of(machine: Dynamics, slip: np.ndarray, stator_flux: float | np.ndarray) -> np.ndarray:
    """The steady current for each Wb of stator flux, in A/Wb. `slip` is in electrical rad/s, and the flux in Wb."""
    linear = 1 / (machine.leakage + machine.g * machine.b / (machine.alpha + 1j * slip))
    if not (knee := machine.saturation):
        return linear
    return linear + np.minimum((stator_flux / knee.flux) ** knee.exponent, DEEPEST) / machine.stator_inductance


def line_gain(direction: float) -> complex:
    """u_ab and u_bc, taken as phases, make a vector √3 times as long and 30° ahead in the `direction`, 1 or −1."""
    return cmath.rect(math.sqrt(3), math.pi / 6 * direction)


def fastest(turns: Turns) -> Turns:
    """The faster running, at which the slip and the inverter's loss count for little."""
    turns = turns.only(turns.frequency > LEAST_FREQUENCY)
    return turns.only(turns.frequency >= 0.5 * np.quantile(turns.frequency, 0.9)) if len(turns) else turns


def slip_of(turns: Turns, pole_pairs: int) -> np.ndarray:
    """Electrical rad/s; positive when the machine drives."""
    return turns.frequency - pole_pairs * turns.speed * direction_of(turns.current)


def has_voltages(turns: Turns) -> bool:
    """Whether they are measured, and make a circle."""
    return len(turns) > 0 and bool(np.median(size_of(turns.voltage)) > 0) and unbalance_of(turns.voltage) < 0.2


def voltage_misfit(machine: Dynamics, turns: Turns, slip: np.ndarray | None) -> float:
    """The usual distance between the measured impedance and the circuit's, as a complex logarithm.

    Where the `slip` is not known, each turn takes the one that fits it best.
    """
    if slip is None and len(turns) > _MOST_TURNS:
        turns = turns.only(np.linspace(0, len(turns) - 1, _MOST_TURNS, dtype=int))
    current, voltage = (each[:, None] for each in turns.main_phasors())
    omega, reach = turns.frequency[:, None], np.arctan(0.8 * breakdown_slip(machine) / machine.alpha)
    slips = machine.alpha * np.tan(np.linspace(-reach, reach, 81)) if slip is None else slip[:, None]
    with np.errstate(all="ignore"):
        admittance = admittance_of(machine, slips, np.abs(voltage - machine.stator_resistance * current) / omega)
        misfits = np.abs(np.log(voltage / (current * (machine.stator_resistance + 1j * omega / admittance))))
    return float(np.median(np.nan_to_num(misfits, nan=9, posinf=9).min(axis=1)))
