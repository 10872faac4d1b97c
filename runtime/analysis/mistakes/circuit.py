"""How well the voltages fit the equivalent circuit's steady state. It is rough, and only chooses among remedies."""

import numpy as np

from ...config.machine import Dynamics
from ...config.saturation import DEEPEST
from .excerpts import LEAST_FREQUENCY, Turns, direction_of, sequences, size_of, unbalance_of

FITS = 0.3  # a misfit that heat, saturation and the inverter's loss can explain


def breakdown_slip(machine: Dynamics) -> float:
    """Electrical rad/s, at constant stator flux."""
    return machine.alpha * (1 + machine.g * machine.inductance / machine.leakage)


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
    is_forwards = direction_of(turns.current) > 0
    current, voltage = (np.where(is_forwards, *sequences(each))[:, None] for each in (turns.current, turns.voltage))
    omega, reach = turns.frequency[:, None], np.arctan(0.8 * breakdown_slip(machine) / machine.alpha)
    slips = machine.alpha * np.tan(np.linspace(-reach, reach, 81)) if slip is None else slip[:, None]
    admittance = 1 / (machine.leakage + machine.g * machine.b / (machine.alpha + 1j * slips))
    with np.errstate(all="ignore"):
        if knee := machine.saturation:
            depth = (np.abs(voltage - machine.stator_resistance * current) / omega / knee.flux) ** knee.exponent
            admittance = admittance + np.minimum(depth, DEEPEST) / machine.stator_inductance
        misfits = np.abs(np.log(voltage / (current * (machine.stator_resistance + 1j * omega / admittance))))
    return float(np.median(np.nan_to_num(misfits, nan=9, posinf=9).min(axis=1)))
