"""Sets up the compiled conditioner for the signals at hand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..config import Config
from ..config.log import Conditioning, voltage_order_of
from ..errors import InputError
from ..ext.stream.conditioner import Conditioner
from ..signals import CLARKE, CURRENTS, DC_BUS, FRAME_ANGLE, RPM, SPEED, VOLTAGES, SignalSet, complete_set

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
    if settings.voltage_angle_advance and voltages and voltages.companion != FRAME_ANGLE:
        raise InputError(
            f"conditioning.voltage_angle_advance is for u_d and u_q, but the voltages are {', '.join(voltages.names)}. "
            "Remove it."
        )
    return Conditioner(
        _vector_recipe(currents, slots, current_matrix(currents, settings), settings.current_offset),
        _speed_recipe(speed, slots, config),
        _vector_recipe(voltages, slots, voltage_matrix(voltages, settings), advance=settings.voltage_angle_advance)
        if voltages
        else None,
        _frame_recipe(slots[FRAME_ANGLE] if FRAME_ANGLE in signals else -1, settings.phase_order),
        {"slot": slots[DC_BUS] if DC_BUS in signals else -1, "constant": config.inverter.dc_voltage or 0.0},
        [slots[name] for name in passed],
        config.observer.speed_median,
        config.observer.period,
    )


def current_matrix(currents: SignalSet, settings: Conditioning) -> np.ndarray:
    """From the measured currents to their space vector."""
    return _scaled_matrix(currents, settings.phase_order, settings.current_scale, "current_scale")


def voltage_matrix(voltages: SignalSet, settings: Conditioning) -> np.ndarray:
    order = voltage_order_of(settings)
    return _scaled_matrix(voltages, order, settings.voltage_scale, "voltage_scale")


def _scaled_matrix(signal_set: SignalSet, phase_order: str, scales: list[float] | None, key: str) -> np.ndarray:
    """A signal with a scale of 0 is left out, and the others make up for it."""
    if scales is None:
        return to_alpha_beta(signal_set, phase_order)
    scales = scales * len(signal_set.names) if len(scales) == 1 else scales
    if len(scales) != len(signal_set.names) or (signal_set.companion and len(set(scales)) > 1):
        same = ", and the same for each" * bool(signal_set.companion)
        raise InputError(
            f"conditioning.{key} needs one value for all, or one for each of {', '.join(signal_set.names)}{same}."
        )
    weights = tuple(row if scale else (0.0,) * len(row) for row, scale in zip(signal_set.weights, scales, strict=True))
    return to_alpha_beta(replace(signal_set, weights=weights), phase_order) * scales


def to_alpha_beta(signal_set: SignalSet, phase_order: str) -> np.ndarray:
    """The matrix from a set's signals to their space vector. Two signals imply that the three phases sum to zero.

    `phase_order` lists the phases that were measured as a, b and c.
    """
    measured = _TO_PHASES[["abc".index(phase) for phase in phase_order]]
    # Rounding makes 0 and 1 exact, and the rest the same with every linear-algebra library.
    return np.linalg.pinv(np.array(signal_set.weights) @ measured).round(14)


def _speed_recipe(speed: SignalSet | None, slots: Mapping[str, int], config: Config) -> dict[str, Any]:
    settings = config.conditioning
    if not speed:
        constant = settings.speed_scale * settings.constant_speed_rpm * RPM if settings.constant_speed_rpm else 0.0
        return {"slot": -1, "scale": constant, "is_angle": False, "is_period": False}
    weight, scale = speed.weights[0][0], settings.speed_scale
    is_period = speed.sources == ("speed_period",)
    weight *= config.machine.pole_pairs if speed.sources == ("omega_e",) else 1
    return {
        "slot": slots[speed.names[0]],
        "scale": 2 * math.pi * scale * weight if is_period else scale / weight,
        "is_angle": speed.is_angle,
        "is_period": is_period,
    }


def _frame_recipe(slot: int, phase_order: str) -> dict[str, Any]:
    """The drive counts its angle from the phase that it takes for a, towards the one that it takes for b."""
    first, second = ("abc".index(phase) for phase in phase_order[:2])
    return {"slot": slot, "sign": 1.0 if (second - first) % 3 == 1 else -1.0, "shift": first * 2 * math.pi / 3}


def _vector_recipe(
    signal_set: SignalSet,
    slots: Mapping[str, int],
    matrix: np.ndarray,
    offsets: Sequence[float] = (),
    advance: float = 0,
) -> dict[str, Any]:
    count = len(signal_set.names)
    return {
        "count": count,
        "slots": [*(slots[name] for name in signal_set.names), 0][:3],
        "offsets": [*offsets, 0.0, 0.0, 0.0][:3],
        "matrix": np.pad(matrix, ((0, 0), (0, 3 - count))).tolist(),
        "is_turned": signal_set.companion == FRAME_ANGLE,
        "advance": advance,
        "is_duty": signal_set.companion == DC_BUS,
    }
