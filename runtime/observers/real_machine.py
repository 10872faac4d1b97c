"""Saturation and the inverter's loss: the kernel's numbers for them, and the same corrections for arrays."""

import functools
from typing import Any

import numpy as np

from ..config.machine import Dynamics
from ..config.saturation import DEEPEST, Saturation
from ..ext.kernel.kernel import CURVE_POINTS

_PHASE_AXES = np.array([[1, 0], [-0.5, 0.75**0.5], [-0.5, -(0.75**0.5)]])  # alpha and beta of each


def machine_fields(machine: Dynamics) -> dict[str, Any]:
    """Those of df_machine."""
    fields: dict[str, Any] = {
        "coupling": machine.g,
        "leakage": machine.leakage,
        "stator_resistance": machine.stator_resistance,
    }
    if saturation := machine.saturation:
        highest = deepest_linked_flux(machine, saturation) ** 2  # Wb²
        knee = saturation.flux**2
        shares = np.linspace(0, highest / (highest + knee), CURVE_POINTS)  # closest together at low flux
        curve = extra_per_flux(machine, np.sqrt(knee * shares / (1 - shares)))
        fields |= {
            "saturates": 1,
            "knee_level": knee,
            "points": (CURVE_POINTS - 1) / float(shares[-1]),
            "curve": np.where(curve > 1e-12 * curve[-1], curve, 0).astype(np.float32).tolist(),
        }
    if loss := machine.loss:
        fields |= {
            "per_transition_current": 1 / loss.transition,
            "dead_share": loss.dead_share,
            "device_drop": loss.device_drop,
            "dc_voltage": loss.dc_voltage,
        }
    return fields


def extra_per_flux(machine: Dynamics, linked: np.ndarray) -> np.ndarray:
    """The extra magnetising current, in A, for each Wb of `linked`, which is |g·ψ + L_σ·i|."""
    if not (saturation := machine.saturation):
        return np.zeros_like(linked)
    depths, stator_fluxes = _depth_grid(saturation.exponent)
    curve = depths / (machine.stator_inductance + machine.leakage * depths)
    return np.interp(linked, _linked_flux(machine, saturation.flux * stator_fluxes, depths), curve)


def deepest_linked_flux(machine: Dynamics, saturation: Saturation) -> float:
    """In Wb: the |g·ψ + L_σ·i| beyond which the machine is taken to saturate no further."""
    depth = np.array(DEEPEST)
    return float(_linked_flux(machine, saturation.flux * depth ** (1 / saturation.exponent), depth))


def torque_share(
    fields: dict[str, Any], psi_alpha: np.ndarray, psi_beta: np.ndarray, i_alpha: np.ndarray, i_beta: np.ndarray
) -> np.ndarray:
    """What is left of the linear machine's torque, since the extra magnetising current makes none.

    It reads the curve in df_machine's `fields` with float32 arithmetic alone, so that a recording's torque has the same
    bits on every computer and in every release.
    """
    coupling, leakage, curve = (
        np.float32(fields["coupling"]),
        np.float32(fields["leakage"]),
        np.float32(fields["curve"]),
    )
    level = (coupling * psi_alpha + leakage * i_alpha) ** 2 + (coupling * psi_beta + leakage * i_beta) ** 2
    place = np.fmin(
        np.float32(fields["points"]) * level / (level + np.float32(fields["knee_level"])), np.float32(CURVE_POINTS - 1)
    )
    below = np.minimum(np.floor(place), np.float32(CURVE_POINTS - 2))
    low, high = np.take(curve, below.astype(int)), np.take(curve, below.astype(int) + 1)
    return 1 - leakage * (low + (place - below) * (high - low))


def linear_current(machine: Dynamics, flux: np.ndarray, current: np.ndarray) -> np.ndarray:
    """The current with which the unsaturated machine has the same fluxes and torque."""
    if not machine.saturation:
        return current
    linked = machine.g * flux + machine.leakage * current
    return current - extra_per_flux(machine, np.abs(linked)) * linked


def inverter_loss(machine: Dynamics, current: np.ndarray, dc_voltage: np.ndarray | None) -> np.ndarray:
    """The voltage, as a vector, that the inverter loses while these currents flow."""
    if not (loss := machine.loss):
        return np.zeros_like(current)
    bus = loss.dc_voltage if dc_voltage is None else np.where(dc_voltage > 0, dc_voltage, loss.dc_voltage)
    parts = np.ascontiguousarray(current, complex).view(float).reshape(-1, 2)  # real products are the quicker
    signs = np.arctan(parts @ (_PHASE_AXES.T / loss.transition))
    return (loss.dead_share * bus + loss.device_drop) * (signs @ (2 / np.pi * 2 / 3 * _PHASE_AXES)).view(complex)[:, 0]


def inverter_power(
    machine: Dynamics, i_alpha: np.ndarray, i_beta: np.ndarray, dc_voltage: np.ndarray | None
) -> np.ndarray | float:
    """In W: by how much the voltage that the inverter loses makes the commanded power too high."""
    if not (loss := machine.loss):
        return 0.0
    bus = loss.dc_voltage if dc_voltage is None else np.where(dc_voltage > 0, dc_voltage, loss.dc_voltage)
    phases = (i_alpha, 0.75**0.5 * i_beta - 0.5 * i_alpha, -(0.75**0.5) * i_beta - 0.5 * i_alpha)
    rectified = sum(each * np.arctan(each / loss.transition) for each in phases) * (2 / np.pi)
    return (loss.dead_share * bus + loss.device_drop) * rectified


@functools.lru_cache(4)  # a fit asks for thousands of curves with the same exponent
def _depth_grid(exponent: float) -> tuple[np.ndarray, np.ndarray]:
    """Depths that are evenly spaced in the stator flux, and |ψ_s|/ψ_sat at each."""
    depths = DEEPEST * np.linspace(0, 1, 8193) ** exponent
    return depths, depths ** (1 / exponent)


def _linked_flux(machine: Dynamics, stator_flux: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """|g·ψ + L_σ·i| at the stator flux |ψ_s|, where (|ψ_s|/ψ_sat)^S is `depth`."""
    return stator_flux * (1 + machine.leakage / machine.stator_inductance * depth)
