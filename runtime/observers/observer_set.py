"""The observers of one config, each with its table."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from ..config import Config
from ..config.machine import Dynamics, dynamics_of
from ..config.observer import ObserverSettings
from ..errors import InputError
from ..ext.kernel.kernel import Kernel
from ..signals import SPEED, VOLTAGES, complete_set
from .feedback import timing_fields
from .kinds import Kind, build_table, kind_named
from .table import Table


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


def build_observer_set(config: Config, stored: list[Table] | None = None) -> list[Member]:
    """`stored` tables, from a recording, are used as they are."""
    machine = dynamics_of(config.machine, config.inverter)
    return [
        Member(suffix, machine, settings, stored[number] if stored else build_table(machine, settings))
        for number, (suffix, settings) in enumerate(settings_by_suffix(config).items())
    ]


def for_signals(observer_set: list[Member], signals: Collection[str]) -> list[Member]:
    """The same observers, told what they need to know of the signals that feed them."""
    return [replace(member, table=_told(member, signals)) for member in observer_set]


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
