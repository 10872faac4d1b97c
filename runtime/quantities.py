"""Every quantity that can be asked of result rows by name. docs/signals.md has the formulas and the signs.

To add one, give it a row in TABLE, and a formula of the same name in observers/derived.py.
"""

from collections.abc import Collection
from dataclasses import dataclass

from .errors import InputError, suggest
from .signals import DC_BUS, FRAME_ANGLE, OBSERVER_UNITS, SPEED_ESTIMATE, own_names, suffixes_in, unit_of

FAINT_FLUX = 1e-3  # Wb: a flux that has no angle to speak of


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str
    label: str
    needs: str = "t"  # a column that the rows must have; an observer's own takes that observer's suffix
    per_observer: bool = False
    needs_config: bool = False  # the machine's parameters, or the voltages' timing


def _column(name: str, label: str) -> Quantity:
    """One that the rows hold as it is."""
    return Quantity(name, OBSERVER_UNITS.get(name) or unit_of(name), label, name, name in OBSERVER_UNITS)


_ROWS = [
    _column("i_alpha", "stator current, α"),
    _column("i_beta", "stator current, β"),
    Quantity("current", "A", "stator current, peak"),
    Quantity("i_d", "A", "current along the rotor flux", per_observer=True),
    Quantity("i_q", "A", "current across the rotor flux", per_observer=True),
    _column("u_alpha", "stator voltage, α"),
    _column("u_beta", "stator voltage, β"),
    Quantity("voltage", "V", "stator voltage, peak", "u_alpha"),
    _column(DC_BUS, "DC bus"),
    _column("omega_m", "speed"),
    Quantity("speed_rpm", "rpm", "speed"),
    _column(SPEED_ESTIMATE, "estimated speed"),
    Quantity("speed_estimate_rpm", "rpm", "estimated speed", SPEED_ESTIMATE, per_observer=True),
    Quantity("stator_frequency", "Hz", "stator frequency", per_observer=True),
    Quantity("slip_frequency", "Hz", "slip frequency", per_observer=True, needs_config=True),
    _column("psi_alpha", "rotor flux, α"),
    _column("psi_beta", "rotor flux, β"),
    _column("psi_magnitude", "rotor flux"),
    _column("psi_angle", "angle of the rotor flux"),
    Quantity("stator_flux", "Wb", "stator flux", per_observer=True, needs_config=True),
    _column("torque", "torque"),
    Quantity("shaft_power", "W", "shaft power", per_observer=True),
    Quantity("input_power", "W", "input power", "u_alpha", needs_config=True),
    _column("rotor_resistance", "rotor resistance"),
    _column("stator_resistance", "stator resistance"),
    Quantity("rotor_temperature_rise", "K", "rotor's rise", "rotor_resistance", per_observer=True, needs_config=True),
    _column(FRAME_ANGLE, "angle of the drive's d axis"),
    _column("orientation_error", "lead of the drive's d axis on the flux"),
    _column("psi_alpha_true", "true rotor flux, α"),
    _column("psi_beta_true", "true rotor flux, β"),
    Quantity("psi_magnitude_true", "Wb", "true rotor flux", "psi_beta_true"),
    Quantity("psi_angle_true", "rad", "angle of the true rotor flux", "psi_beta_true"),
    _column("torque_true", "true torque"),
    _column("omega_m_true", "true speed"),
    Quantity("speed_rpm_true", "rpm", "true speed", "omega_m_true"),
]
TABLE = {each.name: each for each in _ROWS}

_PARTNERS = {"u_alpha": "u_beta", "psi_beta_true": "psi_alpha_true"}  # a vector takes both of its components
_VOLTAGES = "the voltages, and these rows have none. Log or send them, for example as u_alpha and u_beta"
_DRIVE_ANGLE = f"the angle of the drive's own frame, and these rows have none. Log or send it as {FRAME_ANGLE}"
_LACKS = {  # by the column that is missing: what is needed, and the remedy
    "u_alpha": _VOLTAGES,
    "u_beta": _VOLTAGES,
    SPEED_ESTIMATE: 'an observer that estimates the speed. Set its kind = "sensorless"',
    "rotor_resistance": 'an observer that follows the rotor\'s resistance. Set its kind = "adaptive"',
    "stator_resistance": 'an observer that follows the stator\'s resistance. Set its kind = "adaptive"',
    FRAME_ANGLE: _DRIVE_ANGLE,
    "orientation_error": _DRIVE_ANGLE,
}


class Catalogue:
    """What rows with these columns offer. A column keeps its meaning, even if a quantity has the same name."""

    def __init__(self, columns: Collection[str], has_config: bool = True) -> None:
        self._columns, self._has_config = set(columns), has_config
        self.suffixes = suffixes_in(columns)
        self._entries = {
            each.name + suffix: (each, suffix)
            for each in TABLE.values()
            for suffix in (self.suffixes if each.per_observer else [""])
        }
        own = own_names(columns)
        for name in columns:
            if name in own or name not in self._entries:
                self._entries[name] = Quantity(name, unit_of(name), "recorded channel", name), ""
        offered = (name for name, entry in self._entries.items() if not self.lack(*entry))
        self.names = [name for name in offered if name not in ("t", *(f"status{each}" for each in self.suffixes))]

    def find(self, name: str) -> tuple[Quantity, str]:
        """The quantity of that name, and its observer's suffix. Raises InputError if the rows cannot give it."""
        if name not in self._entries:
            raise InputError(f"there is no signal {name!r}. {suggest(str(name), self.names)}")
        if lack := self.lack(*self._entries[name]):
            raise InputError(f"{name} needs {lack}.")
        return self._entries[name]

    def lack(self, quantity: Quantity, suffix: str = "") -> str:
        """What the quantity needs and does not have, with the remedy. Empty if it can be given."""
        for needed in (quantity.needs, _PARTNERS.get(quantity.needs, "t")):
            if needed + suffix * (needed in OBSERVER_UNITS) not in self._columns:
                return _LACKS.get(quantity.needs, f"the column {needed}, and these rows have none. Log or send it")
        if quantity.needs_config and not self._has_config:
            return "the config, which only a recording carries. Replay to a .arrows file"
        return ""
