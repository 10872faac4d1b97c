"""The kinds of observer. Each is a module of its name here, whose `KIND` says all that other code needs to know.

To add one, see docs/architecture.md.
"""

import importlib
import math

import numpy as np

from ...config.machine import Dynamics
from ...config.observer import ObserverSettings
from ...errors import InputError, suggest
from ...ext.kernel.kernel import KIND_NAMES
from ...lti.delta import pole_margin
from ...signals import RPM, SPEED, VOLTAGES
from ..table import Table
from .record import Kind

__all__ = ["KIND_NAMES", "Kind", "build_table", "error_increment", "fit_table", "kind_fields", "kind_named", "kind_of"]


def kind_named(name: str) -> Kind:
    if name not in KIND_NAMES:
        raise InputError(f"There is no kind of observer {name!r}. {suggest(name, KIND_NAMES)}")
    return importlib.import_module(f".{name.replace('-', '_')}", __name__).KIND


def kind_of(table: Table) -> Kind:
    return kind_named(KIND_NAMES[table.kernel["kind"]])


def kind_fields(name: str) -> dict[str, int]:
    """The fields of df_table that follow from the kind alone."""
    kind = kind_named(name)
    return {
        "kind": KIND_NAMES.index(name),
        "uses_speed": int(SPEED in kind.inputs),
        "uses_voltage": int(VOLTAGES in kind.inputs),
        "outputs": len(kind.outputs),
    }


def error_increment(table: Table, omega_m: np.ndarray) -> np.ndarray:
    """The slowest pole of the estimate's error, minus one, at each constant speed."""
    return kind_of(table).error_increment(table, omega_m)


def fit_table(machine: Dynamics, settings: ObserverSettings) -> Table:
    """Stable or not."""
    table = kind_named(settings.kind).make_table(machine, settings)
    return Table(kind_fields(settings.kind) | table.kernel, table.settling)


def build_table(machine: Dynamics, settings: ObserverSettings) -> Table:
    """Refuses a table that is inaccurate or unstable anywhere in its speed range."""
    table = fit_table(machine, settings)
    speeds = table.speeds_to_check(4097)
    margins = pole_margin(error_increment(table, speeds))
    unstable = ~(margins > 0)
    if settings.decay_rate and (rate := -math.log1p(-margins.min()) / settings.period) < settings.decay_rate:
        raise InputError(
            f"observer.decay_rate = {settings.decay_rate:g} is not met between the scheduled speeds: the error decays "
            f"at only {rate:.3g} near {speeds[margins.argmin()] / RPM:.3g} rpm. Ask for less."
        )
    if unstable.any() and not settings.allow_unstable:
        raise InputError(
            f"observer: the step is unstable from about {speeds[unstable.argmax()] / RPM:.0f} rpm, below the limit "
            f"of {speeds[-1] / RPM:.0f} rpm. Lower observer.speed_limit_rpm, choose another method, or set "
            "observer.allow_unstable = true to watch it diverge."
        )
    return table
