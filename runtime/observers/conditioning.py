"""Sets up the compiled conditioner for the signals at hand."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..config import Config
from ..errors import InputError
from ..ext.stream.conditioner import Conditioner
from ..signals import CLARKE, CURRENTS, SPEED, VOLTAGES, SignalSet, complete_set

_TO_PHASES = 1.5 * np.transpose(CLARKE)


def make_conditioner(
    config: Config, signals: Sequence[str], passed: Sequence[str], slots: Mapping[str, int]
) -> Conditioner:
    """`passed` are the signals that it only hands on."""
    settings = config.conditioning
    currents, speed, voltages = (complete_set(quantity, signals) for quantity in (CURRENTS, SPEED, VOLTAGES))
    assert currents, "every kind needs the currents"
    if any(settings.current_offset[len(currents.names) :]):
        raise InputError(
            f"conditioning.current_offset has three values. Give one for each of {', '.join(currents.names)}."
        )
    return Conditioner(
        _vector_recipe(currents, slots, settings.phase_order, settings.current_offset),
        {
            "slot": slots[speed.names[0]] if speed else -1,
            "scale": settings.speed_scale / speed.weights[0][0] if speed else 1.0,
            "is_angle": bool(speed and speed.is_angle),
        },
        _vector_recipe(voltages, slots, settings.voltage_phase_order or settings.phase_order) if voltages else None,
        [slots[name] for name in passed],
        config.observer.speed_median,
        config.observer.period,
    )


def to_alpha_beta(signal_set: SignalSet, phase_order: str) -> np.ndarray:
    """The matrix from a set's signals to their space vector. Two signals imply that the three phases sum to zero.

    `phase_order` lists the phases that were measured as a, b and c.
    """
    measured = _TO_PHASES[["abc".index(phase) for phase in phase_order]]
    # Rounding makes 0 and 1 exact, and the rest the same with every linear-algebra library.
    return np.linalg.pinv(np.array(signal_set.weights) @ measured).round(14)


def _vector_recipe(
    signal_set: SignalSet, slots: Mapping[str, int], phase_order: str, offsets: Sequence[float] = ()
) -> dict[str, Any]:
    count = len(signal_set.names)
    return {
        "count": count,
        "slots": [*(slots[name] for name in signal_set.names), 0][:3],
        "offsets": [*offsets, 0.0, 0.0, 0.0][:3],
        "matrix": np.pad(to_alpha_beta(signal_set, phase_order), ((0, 0), (0, 3 - count))).tolist(),
    }
