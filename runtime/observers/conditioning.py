"""Sets up the compiled conditioner for the signals at hand."""

import math

from ..config import Config
from ..ext.conditioner import Conditioner
from ..signals import CURRENT_SETS, RPM, TRUTHS, VOLTAGE_SETS, first_complete

_ROOT3 = math.sqrt(3)


def make_conditioner(config: Config, signals: tuple[str, ...]) -> Conditioner:
    currents, voltages = first_complete(CURRENT_SETS, signals), first_complete(VOLTAGE_SETS, signals)
    return Conditioner(
        _to_alpha_beta(currents),
        [0.0, 0.0, 0.0],
        _to_alpha_beta(voltages) if voltages else None,
        RPM if "speed_rpm" in signals else 1.0,
        "theta_m" in signals,
        config.observer.speed_median,
        config.observer.period,
        [number for number, name in enumerate(TRUTHS) if name in signals],
    )


def _to_alpha_beta(names: tuple[str, ...]) -> list[list[float]]:
    """The amplitude-invariant Clarke transform. Two phases imply that the three sum to zero."""
    if names[0].endswith("alpha"):
        return [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]
    if len(names) == 2:
        return [[1.0, 0.0, 0.0], [1 / _ROOT3, 2 / _ROOT3, 0.0]]
    return [[2 / 3, -1 / 3, -1 / 3], [0.0, 1 / _ROOT3, -1 / _ROOT3]]
