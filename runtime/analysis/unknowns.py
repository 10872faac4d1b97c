"""What a fit can change, and the config's keys that follow from it.

Each unknown is 0 at the starting config, and 1 is a large change. The inductance is the stator's at the log's usual
flux, and the depth is by how much saturation has lowered it there. So a log at one flux still determines the first.
"""

import math
from dataclasses import dataclass, replace

from ..config import Config
from ..config.inverter import Loss, dead_share, loss_of
from ..config.machine import dynamics_of
from ..config.observer import LONGEST_VOLTAGE_LAG
from ..observers.feedback import voltage_lag
from .residual_fit import Limits, Values
from .voltage_residual import Model

LEAKAGES = ("leakage_inductance", "stator_leakage_inductance", "rotor_leakage_inductance")
USUAL_EXPONENT = 7.0
REACH = math.log(4)  # how far a resistance or an inductance may move
_LOSS_UNIT = 10.0  # V for each Wb of the usual flux
_LEAST_DEPTH = 1e-5


@dataclass(frozen=True)
class Unknown:
    spread: float  # how far from its start it may be expected to lie: one standard deviation
    widest: float  # the interval beyond which it counts as not determined
    manoeuvre: str  # that would determine it
    keys: tuple[str, ...]


UNKNOWNS = {
    "stator": Unknown(0.5, 0.3, "run at a low speed, under load", ("machine.stator_resistance",)),
    "rotor": Unknown(
        0.5, 0.25, "run under load, or accelerate: it shows only through slip", ("machine.rotor_resistance",)
    ),
    "leakage": Unknown(
        0.4, 0.25, "change the load or the torque in steps", tuple(f"machine.{key}" for key in LEAKAGES)
    ),
    "inductance": Unknown(0.5, 0.25, "run at speed, lightly loaded", ("machine.magnetizing_inductance",)),
    "depth": Unknown(0.4, 0.15, "run at reduced flux as well, or above base speed", ("machine.saturation_flux",)),
    "exponent": Unknown(0.4, 0.3, "run at three levels of flux, from half to full", ("machine.saturation_exponent",)),
    "loss": Unknown(
        1.0, 0.3, "run at a low speed, with and without load", ("inverter.dead_time", "inverter.device_drop")
    ),
    "transition": Unknown(1.0, 0.8, "run slowly with no load", ("inverter.transition_current",)),
    "delay": Unknown(1.0, 0.5, "run at several speeds, up to the highest", ("observer.voltage_delay",)),
}


class Unknowns:
    def __init__(self, config: Config, usual_flux: float, dc_voltage: float) -> None:
        """`usual_flux` is the stator's, in Wb, and `dc_voltage` the measured one in V, or 0."""
        self._config, self._flux, self._lag = config, usual_flux, voltage_lag(config.observer)
        machine = dynamics_of(config.machine)
        saturation, inverter = machine.saturation, config.inverter
        self._exponent = saturation.exponent if saturation else USUAL_EXPONENT
        self._depth = (usual_flux / saturation.flux) ** saturation.exponent if saturation else 0.0
        self._inductance = machine.stator_inductance / (1 + self._depth)
        self._loss = dead_share(inverter) * (dc_voltage or inverter.dc_voltage or 0.0) + inverter.device_drop  # V
        usual = loss_of(inverter._with(device_drop=1.0), machine.stator_inductance)
        self._transition = usual.transition if usual else 0.0
        self.limits: Limits = dict.fromkeys(("stator", "rotor", "leakage", "inductance"), (-REACH, REACH)) | {
            "depth": (-self._depth, 4.0),
            "exponent": (math.log(2.01 / self._exponent), math.log(19.9 / self._exponent)),
            "loss": (-self._loss / (_LOSS_UNIT * usual_flux), 8.0),
            "transition": (-3.0, 3.0),
            "delay": (-self._lag, LONGEST_VOLTAGE_LAG - self._lag - 0.01),
        }

    def keys_of(self, values: Values) -> dict[str, float | None]:
        """Every key that a fit can set, by its dotted name. None stands for one that is left out."""
        machine, inverter, observer = self._config.machine, self._config.inverter, self._config.observer
        factor = {name: math.exp(values.get(name, 0)) for name in UNKNOWNS}
        depth, exponent = self._depth + values.get("depth", 0), self._exponent * factor["exponent"]
        saturates = depth > _LEAST_DEPTH
        stator_inductance = self._inductance * factor["inductance"] * (1 + depth)
        leakage = machine._leakages()[0] * factor["leakage"]
        loss = max(0.0, self._loss + values.get("loss", 0) * _LOSS_UNIT * self._flux)
        share = loss / self._loss if self._loss else 0.0  # a dead time that is given keeps its part of the loss
        return {
            "machine.stator_resistance": machine.stator_resistance * factor["stator"],
            "machine.rotor_resistance": machine.rotor_resistance * factor["rotor"],
            **{
                f"machine.{key}": getattr(machine, key) * factor["leakage"]
                for key in LEAKAGES
                if getattr(machine, key) is not None
            },
            "machine.magnetizing_inductance": max(stator_inductance - leakage, 0.1 * stator_inductance),
            "machine.saturation_flux": self._flux * depth ** (-1 / exponent) if saturates else None,
            "machine.saturation_exponent": exponent if saturates else None,
            "inverter.dead_time": inverter.dead_time * share if inverter.dead_time else None,
            "inverter.device_drop": inverter.device_drop * share if self._loss else loss,
            "inverter.transition_current": self._transition * factor["transition"] if loss else None,
            "observer.voltage_delay": observer.voltage_delay + values.get("delay", 0) * observer.period,
        }

    def model_of(self, values: Values) -> Model:
        keys = self.keys_of(values)
        own = {key.removeprefix("machine."): value for key, value in keys.items() if key.startswith("machine.")}
        machine, inverter = dynamics_of(self._config.machine._with(no_load_curve=None, **own)), self._config.inverter
        if transition := keys["inverter.transition_current"]:
            share = (keys["inverter.dead_time"] or 0.0) * (inverter.switching_frequency or 0.0)
            loss = Loss(share, keys["inverter.device_drop"] or 0.0, transition, inverter.dc_voltage or 0.0)
            machine = replace(machine, loss=loss)
        return Model(machine, min(max(self._lag + values.get("delay", 0), 0), LONGEST_VOLTAGE_LAG))
