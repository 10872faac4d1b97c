"""The whole config."""

import re
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..errors import suggest
from ..signals import DC_BUS, SPEED, VOLTAGES, complete_set
from .checks import Check, Scenario
from .data_sheet import plain_machine
from .drive import DriveSettings
from .inverter import Inverter
from .link import Link, Realtime
from .log import Conditioning, Log
from .machine import Machine
from .nameplate import MOST_SLIP, Nameplate, slip_of
from .observer import Estimator, ObserverSettings
from .own_names import find_clash
from .section import Section
from .trigger import Trigger


class Config(Section):
    """A validated, read-only config. Each key of the file is an attribute: `config.observer.period`."""

    to_confirm: Annotated[list[str], Field(max_length=64)] = []  # what `inspect` could not tell; each is a warning
    nameplate: Nameplate | None = None  # before `machine`, whose validator reads it
    machine: Annotated[Machine, Field(default_factory=dict, validate_default=True)]
    inverter: Inverter = Inverter()
    observer: ObserverSettings = ObserverSettings()
    observers: Annotated[dict[str, Estimator], Field(max_length=7)] = {}
    link: Link = Link()
    realtime: Realtime = Realtime()
    log: Log = Log()
    conditioning: Conditioning = Conditioning()
    drive: DriveSettings = DriveSettings()
    trigger: Trigger | None = None
    scenario: Scenario = Scenario()
    checks: list[Check] = []

    @field_validator("machine", mode="before")
    @classmethod
    def _in_plain_values(cls, machine: Any, info: ValidationInfo) -> Any:
        return plain_machine(machine, info.data.get("nameplate")) if isinstance(machine, dict) else machine

    @model_validator(mode="after")
    def _nameplate_is_of_this_machine(self) -> Self:
        plate, pairs = self.nameplate, self.machine.pole_pairs
        if plate and not 0 < slip_of(plate, pairs) <= MOST_SLIP:
            raise ValueError(
                f"machine.pole_pairs = {pairs} gives {60 * plate.frequency / pairs:.6g} rpm at {plate.frequency:g} Hz, "
                f"but nameplate.speed_rpm is {plate.speed_rpm:g}. Count pairs, not poles, and check that both "
                "sections are of one machine."
            )
        return self

    @field_validator("observers")
    @classmethod
    def _names_suit_columns(cls, observers: dict[str, Estimator]) -> dict[str, Estimator]:
        for name in observers:
            if name == "true" or not re.fullmatch(r"[a-z0-9_]{1,24}", name):
                raise ValueError(
                    f"{name!r} cannot end a column's name. Use lower-case letters, digits and _; not 'true'."
                )
        return observers

    @model_validator(mode="after")
    def _checks_name_observers(self) -> Self:
        for number, check in enumerate(self.checks, 1):
            if check.observer is not None and check.observer not in self.observers:
                remedy = suggest(check.observer, self.observers) if self.observers else "Remove it to check [observer]."
                raise ValueError(f"checks[{number}].observer: there is no [observers.{check.observer}]. {remedy}")
        return self

    @model_validator(mode="after")
    def _own_names_are_free(self) -> Self:
        sent = [channel.signal for channel in self.link.channels if channel.record]
        for key, names in (("link.channels", sent), ("log.record", list(self.log.record))):
            if name := find_clash(names, self.observers):
                raise ValueError(f"{key}: {name!r} is a column of the results. Use a name such as 'drive_{name}'.")
        return self

    @model_validator(mode="after")
    def _duty_ratios_have_a_bus(self) -> Self:
        sent = [channel.signal for channel in self.link.channels]
        voltages = complete_set(VOLTAGES, sent)
        if voltages and voltages.companion == DC_BUS and DC_BUS not in (*sent, *stand_ins(self)):
            raise ValueError(
                "link.channels: duty ratios need the DC bus. Add a channel u_dc, or set inverter.dc_voltage."
            )
        return self


def stand_ins(config: Config) -> list[str]:
    """What the config gives as a constant, so that it need not be measured."""
    constants = {SPEED: config.conditioning.constant_speed_rpm, DC_BUS: config.inverter.dc_voltage}
    return [name for name, value in constants.items() if value is not None]
