"""[nameplate]: the rated point, and the circuit that can be estimated from it."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from .section import Section

MOST_SLIP = 0.2
_LEAST_EFFICIENCY = 0.15
_SMALL_POWER = 1500.0  # W: any larger motor has an efficiency of over 1/√3
_STATOR_LOSS_SHARE = 0.6  # of the losses outside the rotor
_LEAKAGE = 0.17  # per unit
_MOST_LEAKAGE_SHARE = 0.6  # of the reactive current

_Rating = Annotated[float, Field(gt=0, lt=1e9)]


class Nameplate(Section):
    power: _Rating  # W, at the shaft
    voltage: _Rating  # V rms, line to line
    current: _Rating  # A rms, line
    frequency: Annotated[float, Field(ge=1, le=1e4)]  # Hz
    speed_rpm: Annotated[float, Field(ge=10, lt=1e6)]
    power_factor: float

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not 0.2 <= self.power_factor < 1:
            raise ValueError(
                f"power_factor is {self.power_factor:g}, but a motor's lies between 0.2 and 1. Give cos φ, as in 0.79."
            )
        self._check_speed()
        self._check_efficiency()
        return self

    def _check_speed(self) -> None:
        pairs = _pole_pairs(self)
        if not pairs or not 1e-4 < slip_of(self, pairs) <= MOST_SLIP:
            synchronous = 60 * self.frequency / max(1, round(60 * self.frequency / self.speed_rpm))
            place = "at or above" if self.speed_rpm >= (1 - 1e-4) * synchronous else f"over {MOST_SLIP:.0%} below"
            raise ValueError(
                f"speed_rpm = {self.speed_rpm:g} is {place} the synchronous speed, {synchronous:.6g} rpm at "
                f"{self.frequency:g} Hz. Give the speed at rated load, which is a little below that, and its frequency."
            )

    def _check_efficiency(self) -> None:
        drawn, slip = _input_power(self), slip_of(self, _pole_pairs(self))
        efficiency = self.power / drawn if drawn else math.inf
        facts = f"power = {self.power:g} W out of the {drawn:.6g} W that the motor draws is an efficiency of "
        facts += f"{100 * efficiency:.3g} %"
        same_connection = "voltage (in V, line to line) and current (in A) are those of the same connection, Y or Δ"
        if efficiency < 0.002:
            raise ValueError(f"{facts}. Give power in W, not in kW or hp: {self.power:g} kW is {1e3 * self.power:g}.")
        if efficiency < (_LEAST_EFFICIENCY if self.power < _SMALL_POWER else 3**-0.5):
            raise ValueError(f"{facts}, too low for such a motor. Check power, and that {same_connection}.")
        if efficiency >= 1 - slip:
            raise ValueError(
                f"{facts}, but its slip alone loses {100 * slip:.2g} %. Check that power is the shaft's, and that "
                f"{same_connection}."
            )


@dataclass(frozen=True)
class Rated:
    """The rated point, in peak phase values of the star equivalent."""

    current: float  # A
    voltage: float  # V
    flux: float  # Wb: the stator's, taken as the voltage over the angular frequency
    torque: float  # N·m
    speed: float  # mechanical rad/s


def rated_values(plate: Nameplate) -> Rated:
    voltage, speed = math.sqrt(2 / 3) * plate.voltage, plate.speed_rpm * math.pi / 30
    flux = voltage / (2 * math.pi * plate.frequency)
    return Rated(math.sqrt(2) * plate.current, voltage, flux, plate.power / speed, speed)


def slip_of(plate: Nameplate, pole_pairs: int) -> float:
    """At rated load, as a share of the synchronous speed."""
    return 1 - pole_pairs * plate.speed_rpm / (60 * plate.frequency)


def loaded_flux(plate: Nameplate, stator_resistance: float) -> float:
    """The stator flux at the rated point, in Wb. A small motor loses a fifth of its voltage in that resistance."""
    emf = rated_values(plate).voltage - stator_resistance * _current_phasor(plate)
    return abs(emf) / (2 * math.pi * plate.frequency)


def estimate_circuit(plate: Nameplate) -> dict[str, Any]:
    """The keys of a Γ-model [machine] that draws the rated current, at the rated power factor, at the rated speed."""
    rated, pairs, omega = rated_values(plate), _pole_pairs(plate), 2 * math.pi * plate.frequency
    slip = slip_of(plate, pairs)
    losses_outside_rotor = _input_power(plate) - plate.power / (1 - slip)
    resistance = _STATOR_LOSS_SHARE * losses_outside_rotor / (3 * plate.current**2)

    current = _current_phasor(plate)
    emf = rated.voltage - resistance * current
    along_emf = current * abs(emf) / emf
    active, reactive = along_emf.real, -along_emf.imag

    # The rotor branch, R_R/slip + jX, carries all of the active current and lags the EMF by `angle`.
    usual_reactance = _LEAKAGE * rated.voltage / rated.current
    angle = 0.5 * math.asin(min(1.0, 2 * active * usual_reactance / abs(emf)))
    angle = min(angle, math.atan(_MOST_LEAKAGE_SHARE * reactive / active))
    branch_resistance = abs(emf) * math.cos(angle) ** 2 / active
    return {
        "model": "gamma",
        "pole_pairs": pairs,
        "stator_resistance": resistance,
        "rotor_resistance": slip * branch_resistance,
        "leakage_inductance": branch_resistance * math.tan(angle) / omega,
        "magnetizing_inductance": abs(emf) / (reactive - active * math.tan(angle)) / omega,
    }


def _current_phasor(plate: Nameplate) -> complex:
    """In A, peak, with the voltage as the real axis."""
    return rated_values(plate).current * complex(plate.power_factor, -math.sqrt(1 - plate.power_factor**2))


def _pole_pairs(plate: Nameplate) -> int:
    return math.floor(60 * plate.frequency / plate.speed_rpm + 1e-9)


def _input_power(plate: Nameplate) -> float:
    return math.sqrt(3) * plate.voltage * plate.current * plate.power_factor
