"""The numbers with which the kernel keeps its account of doubt. docs/status.md explains it."""

import math
from typing import Any

import numpy as np

from ..config.machine import Dynamics
from ..config.observer import ObserverSettings

_LOW_VOLTAGE = 1500.0  # V: a 690 V inverter's largest vector against the machine's own, with some to spare
_VOLTS_PER_SIZE = 25_000.0  # V/(√H·s)
_SHORTEST_JUMP_TIME = 100e-6  # s: at faster sampling it is noise that sets the size of a step
_COARSEST_ENCODER = 495  # counts in a turn: 500, and a little for rounding
_MISFIT_BANDWIDTH = 100.0  # rad/s
_WITH_KNOWN_LOSS = {"loss_across": 2.0, "loss_along": 3.0}  # V/Wb: the error that is left in the voltage
_WITH_UNKNOWN_LOSS = {"loss_across": 8.0, "loss_along": 30.0}
_SURE_SPEEDS = {True: 140.0, False: 200.0}  # electrical rad/s, by whether the loss is known
_LONGEST_GAP = 30_000  # samples


def max_voltage(machine: Dynamics, settings: ObserverSettings) -> float:
    """In V, peak: more than any inverter puts across this machine's leakage.

    A circuit does not state its voltage. But stored energy and the rotor's time constant both grow with a machine's
    size, so √L_M/α tells a medium-voltage machine from a low-voltage one.
    """
    return settings.max_voltage or max(_LOW_VOLTAGE, _VOLTS_PER_SIZE * math.sqrt(machine.inductance) / machine.alpha)


def watch_fields(machine: Dynamics, settings: ObserverSettings) -> dict[str, Any]:
    """Those of df_watch, for an error that decays as the machine's own flux does."""
    period, voltage = settings.period, max_voltage(machine, settings)
    largest_step = voltage * max(period, _SHORTEST_JUMP_TIME)  # V·s
    rotor_decay = -math.expm1(-machine.alpha * period)
    return {
        "is_on": 1,
        "speed_from_angle": 0,
        "max_gap": min(round(settings.max_gap / period), _LONGEST_GAP),
        "inductance": machine.inductance,
        "rotor_decay": rotor_decay,
        "decay": rotor_decay,
        "decay_per_speed": 0.0,
        "overshoot": 1.0,
        "turn_per_speed": machine.pole_pairs * period,
        "current_jump": min(largest_step / machine.leakage, float(np.finfo(np.float32).max)),
        "max_voltage": voltage,
        "emf_per_speed": machine.pole_pairs * machine.g,
        "coarse_count": 2 * math.pi / _COARSEST_ENCODER / period,
        "flux_per_miss": machine.leakage / machine.g,
        "rate": 1 / period,
        "misfit_smoothing": -math.expm1(-_MISFIT_BANDWIDTH * period),
        **(_WITH_KNOWN_LOSS if machine.loss else _WITH_UNKNOWN_LOSS),
        "sure_speed": _SURE_SPEEDS[bool(machine.loss)] / machine.pole_pairs,
        "least_voltage": voltage / _LOW_VOLTAGE,
        "least_kick": voltage * _SHORTEST_JUMP_TIME / 150,
    }
