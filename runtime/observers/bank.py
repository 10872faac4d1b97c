"""The observers of one config, each with its table."""

from dataclasses import dataclass

from ..config import Config
from ..config.machine import Dynamics, dynamics_of
from ..config.observer import ObserverSettings
from ..ext.kernel import Kernel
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


def needs_voltage(config: Config) -> bool:
    return config.observer.kind != "current-model"


def build_bank(config: Config, stored: list[Table] | None = None) -> list[Member]:
    """`stored` tables, from a recording, are used as they are."""
    machine = dynamics_of(config.machine)
    return [Member("", machine, config.observer, stored[0] if stored else build_table(machine, config.observer))]
