"""[inverter]: by how much the machine's voltage falls short of the one that was commanded."""

from typing import Self

from pydantic import model_validator

from .machine import Dynamics
from .section import NonNegative, Positive, Section

_TRANSITION_FLUX = 0.03  # Wb: the usual transition current is the one that would hold this flux


class Inverter(Section):
    dead_time: NonNegative = 0.0
    switching_frequency: Positive | None = None
    device_drop: NonNegative = 0.0
    transition_current: Positive | None = None
    dc_voltage: Positive | None = None

    @model_validator(mode="after")
    def _dead_time_has_a_rate(self) -> Self:
        if self.dead_time and not self.switching_frequency:
            raise ValueError("dead_time costs voltage at each switching. Add switching_frequency, in Hz.")
        if dead_share(self) > 0.25:
            raise ValueError("dead_time takes over a quarter of each switching period. Give it in s, as in 2e-6.")
        return self


def dead_share(inverter: Inverter) -> float:
    """The share of the DC voltage that each phase loses to the dead time."""
    return inverter.dead_time * (inverter.switching_frequency or 0.0)


def transition_current(inverter: Inverter, machine: Dynamics) -> float:
    """In A: the phase current at which the loss has reached half of its size."""
    return inverter.transition_current or _TRANSITION_FLUX / machine.stator_inductance
