"""The observers of one config, each with its table."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from ..config import Config
from ..config.machine import Dynamics, dynamics_of
from ..config.observer import ObserverSettings
from ..config.schema import stand_ins
from ..errors import InputError
from ..ext.kernel.kernel import Kernel
from ..messages import Logger
from ..signals import CURRENTS, QUANTITIES, SPEED, VOLTAGES, complete_set
from .feedback import timing_fields
from .kinds import Kind, build_table, kind_named
from .speed_range import widened_limit_rpm
from .table import Table

log = Logger(__name__)


@dataclass(frozen=True)
class Member:
    """One observer of the set."""

    suffix: str  # of its columns; empty for [observer]
    machine: Dynamics
    settings: ObserverSettings
    table: Table

    @property
    def kind(self) -> Kind:
        return kind_named(self.settings.kind)

    @property
    def estimate_count(self) -> int:
        """How many values its kernel gives for each row: the flux's two, and the kind's outputs."""
        return 2 + len(self.kind.outputs)

    def make_kernel(self) -> Kernel:
        kernel = self.table.make_kernel()
        if self.settings.initial_flux is not None:
            kernel.start(complex(*self.settings.initial_flux))
        return kernel


def settings_by_suffix(config: Config) -> dict[str, ObserverSettings]:
    extras = {f"_{name}": config.observer._with(**dict(own)) for name, own in config.observers.items()}
    return {"": config.observer} | extras


def needed_quantities(config: Config) -> set[str]:
    """What must be measured for all of the config's observers to run."""
    return {each for settings in settings_by_suffix(config).values() for each in kind_named(settings.kind).inputs}


def with_speed_range(config: Config) -> Config:
    """If the default speed limit lies below the rated speed, a higher one, as far as there are tables for it."""
    machine = dynamics_of(config.machine, config.inverter)
    limit_rpm = widened_limit_rpm(machine, config.nameplate, settings_by_suffix(config).values())
    return config._with(observer=config.observer._with(speed_limit_rpm=limit_rpm)) if limit_rpm else config


def build_observer_set(config: Config, stored: list[Table] | None = None) -> list[Member]:
    """`stored` tables, from a recording, are used as they are."""
    machine, config = dynamics_of(config.machine, config.inverter), config if stored else with_speed_range(config)
    return [
        Member(suffix, machine, settings, stored[number] if stored else build_table(machine, settings))
        for number, (suffix, settings) in enumerate(settings_by_suffix(config).items())
    ]


def for_signals(observer_set: list[Member], signals: Collection[str], knows_speed: bool = True) -> list[Member]:
    """The same observers, told what they need to know of the signals that feed them.

    Unless there is a speed, measured or constant, the first observer's estimate becomes the rows' `omega_m`.
    """
    first, *others = (replace(member, table=_told(member, signals)) for member in observer_set)
    if not knows_speed:
        first = replace(first, table=Table(first.table.kernel, first.table.settling | {"supplies_speed": 1}))
    return [first, *others]


def measured_quantities(config: Config, signals: Collection[str]) -> set[str]:
    """A speed that the config gives as a constant counts as measured."""
    return {each for each in QUANTITIES if complete_set(each, signals) or each in stand_ins(config)}


def with_fitting_kind(config: Config, signals: Collection[str]) -> Config:
    """If the config names no kind, and these signals have voltages but no speed, the sensorless one."""
    if not leaves_kind_open(config) or measured_quantities(config, signals) - {CURRENTS} != {VOLTAGES}:
        return config
    log.info('There are voltages but no speed, so the speed is estimated: observer.kind = "sensorless".')
    return config._with(observer=config.observer._with(kind="sensorless"))


def leaves_kind_open(config: Config) -> bool:
    """A `method` other than the default is a choice of the current model."""
    return "kind" not in config.observer.model_fields_set and config.observer.method == "zoh"


def _told(member: Member, signals: Collection[str]) -> Table:
    kernel, settling = member.table.kernel, member.table.settling
    if (speed := complete_set(SPEED, signals)) and speed.is_angle:
        settling = settling | {"speed_from_angle": 1}
    if complete_set(VOLTAGES, signals):
        loss = member.machine.loss
        if loss and loss.dead_share and not loss.dc_voltage and "u_dc" not in signals:
            raise InputError(
                "inverter.dead_time costs a share of the DC voltage, and there is no u_dc among the signals. "
                "Add that signal, or set inverter.dc_voltage."
            )
        if VOLTAGES not in member.kind.inputs:
            kernel, settling = kernel | timing_fields(member.settings), settling | {"compares_voltage": 1}
    return Table(kernel, settling)
