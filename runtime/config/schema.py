"""The whole config."""

import re
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from ..errors import suggest
from .checks import Check, Scenario
from .drive import DriveSettings
from .inverter import Inverter
from .link import Link, Realtime
from .log import Conditioning, Log
from .machine import Machine
from .observer import Estimator, ObserverSettings
from .section import Section
from .trigger import Trigger


class Config(Section):
    """A validated, read-only config. Each key of the file is an attribute: `config.observer.period`."""

    machine: Machine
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
