"""Sets up the compiled conditioner for the signals at hand."""

import math

import numpy as np

from ..config import Config
from ..errors import InputError
from ..ext.stream.conditioner import Conditioner
from ..signals import CURRENT_SETS, RPM, TRUTHS, VOLTAGE_SETS, first_complete

_ROOT3 = math.sqrt(3)


def make_conditioner(config: Config, signals: tuple[str, ...]) -> Conditioner:
    settings = config.conditioning
    currents, voltages = first_complete(CURRENT_SETS, signals), first_complete(VOLTAGE_SETS, signals)
    if any(settings.current_offset[len(currents) :]):
        raise InputError(f"conditioning.current_offset has three values. Give one for each of {', '.join(currents)}.")
    return Conditioner(
        to_alpha_beta(currents, settings.phase_order).tolist(),
        [*settings.current_offset, 0.0][:3],
        to_alpha_beta(voltages, settings.voltage_phase_order or settings.phase_order).tolist() if voltages else None,
        settings.speed_scale * (RPM if "speed_rpm" in signals else 1.0),
        "theta_m" in signals,
        config.observer.speed_median,
        config.observer.period,
        [number for number, name in enumerate(TRUTHS) if name in signals],
    )


def to_alpha_beta(names: tuple[str, ...], phase_order: str) -> np.ndarray:
    """From the three slots of a raw sample. `phase_order` lists the phases that were measured as a, b and c."""
    matrix = np.array(_clarke(names))
    if phase_order == "abc":
        return matrix
    clarke = np.array(_clarke(("a", "b", "c")))
    return clarke[:, ["abc".index(phase) for phase in phase_order]] @ np.linalg.pinv(clarke) @ matrix


def _clarke(names: tuple[str, ...]) -> list[list[float]]:
    """Amplitude-invariant. Two phases imply that the three sum to zero."""
    if names[0].endswith("alpha"):
        return [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]
    if len(names) == 2:
        return [[1.0, 0.0, 0.0], [1 / _ROOT3, 2 / _ROOT3, 0.0]]
    return [[2 / 3, -1 / 3, -1 / 3], [0.0, 1 / _ROOT3, -1 / _ROOT3]]
