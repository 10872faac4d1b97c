"""The observers of one config, each with its table."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from ..config import Config
from ..config.machine import Dynamics, dynamics_of
from ..config.observer import ObserverSettings
from ..ext.kernel.kernel import Kernel
from .table import Table, build_table


@dataclass(frozen=True)
class Member:
    suffix: str  # of its columns; empty for [observer]
    machine: Dynamics
    settings: ObserverSettings
    table: Table

    def make_kernel(self) -> Kernel:
        kernel = self.table.make_kernel()
        if self.settings.initial_flux is not None:
            kernel.start(complex(*self.settings.initial_flux))
        return kernel


def settings_by_suffix(config: Config) -> dict[str, ObserverSettings]:
    extras = {f"_{name}": config.observer._with(**dict(own)) for name, own in config.observers.items()}
    return {"": config.observer} | extras


def needs_voltage(config: Config) -> bool:
    return any(settings.kind != "current-model" for settings in settings_by_suffix(config).values())


def build_observer_set(config: Config, stored: list[Table] | None = None) -> list[Member]:
    """`stored` tables, from a recording, are used as they are."""
    machine = dynamics_of(config.machine)
    return [
        Member(suffix, machine, settings, stored[number] if stored else build_table(machine, settings))
        for number, (suffix, settings) in enumerate(settings_by_suffix(config).items())
    ]


def for_signals(observer_set: list[Member], signals: Collection[str]) -> list[Member]:
    """The same observers, told what they need to know of the signals that feed them."""
    return (
        [replace(member, table=member.table.for_angles()) for member in observer_set]
        if "theta_m" in signals
        else observer_set
    )
