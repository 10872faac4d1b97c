"""The machine, the inverter and the gains that a search's values stand for."""

import math
from dataclasses import replace

from ...config import Config
from ...config.log import voltage_order_of
from ...config.machine import Machine
from ...config.observer import LONGEST_VOLTAGE_LAG
from ..mistakes.circuit import line_gain
from ..residual.residual_fit import Values
from ..residual.unknowns import REACH, Baseline
from ..residual.voltage_residual import Model, Windows

FACTORS = ("rotor", "stator", "inductance", "knee", "leakage")
SCALES = {"voltage scale", "current scale"}
_LOSS_UNIT = 30.0  # V for each Wb of the usual flux
_SCALE_REACH = math.log(2000)


class Changes:
    """Each value is 0 for the config as it is. `limits` has the range of each that can vary."""

    def __init__(self, config: Config, windows: Windows) -> None:
        self._config = config
        self._start = start = Baseline(config, windows.mean_dc_voltage())
        self.dead_voltage = start.dead_voltage  # V, of each phase
        self._usual_flux = windows.usual_flux(self.model_of({}))
        least_loss = -start.lost_voltage / (_LOSS_UNIT * self._usual_flux)
        self.limits = (
            dict.fromkeys(FACTORS, (-REACH, REACH))
            | dict.fromkeys(SCALES, (-_SCALE_REACH, _SCALE_REACH))
            | {"loss": (least_loss, 3.0), "delay": (-start.lag, LONGEST_VOLTAGE_LAG - start.lag)}
        )

    def machine_of(self, values: Values) -> Machine:
        """The values are logarithms of factors on what is configured."""
        knee = self._start.saturation.flux if self._start.saturation else None
        if "knee" in values:
            knee = (knee or 1.5 * self._usual_flux) * math.exp(values["knee"])
        inductance = self._config.machine.magnetizing_inductance * math.exp(values.get("inductance", 0))
        return self._start.machine_of(values, inductance, knee)

    def device_drop_of(self, values: Values) -> float:
        """In V. It is negative if the dead time alone is too much."""
        more = values["loss"] * _LOSS_UNIT * self._usual_flux if "loss" in values else 0.0
        return self._config.inverter.device_drop + more

    def model_of(self, values: Values) -> Model:
        loss = {"device_drop": self.device_drop_of(values), "transition_current": self._start.transition}
        model = self._start.model_of(values, self.machine_of(values), self._config.inverter._with(**loss))
        voltage_gain = math.exp(values.get("voltage scale", 0)) * (self._line_gain() if "line" in values else 1)
        current_gain = math.exp(values.get("current scale", 0)) * (-1 if "reversed" in values else 1)
        return replace(model, voltage_gain=voltage_gain, current_gain=current_gain)

    def _line_gain(self) -> complex:
        """With two phases swapped, line voltages lag where they would lead."""
        order = voltage_order_of(self._config.conditioning)
        return line_gain(1 if order in ("abc", "bca", "cab") else -1)
