"""At a low sample rate, the default speed limit lies below the machine's rated speed. This widens it."""

from collections.abc import Collection

from ..config.machine import Dynamics
from ..config.nameplate import Nameplate
from ..config.observer import ObserverSettings
from ..errors import InputError
from ..messages import Logger
from ..signals import RPM
from .fitting import speed_limit
from .kinds import build_table

log = Logger(__name__)

_MAINS_FREQUENCY = 60.0  # Hz: taken as the rated one if there is no nameplate
_HEADROOMS = (2.0, 1.5, 1.2, 1.02)  # of the limit over the synchronous speed; the first that has tables is taken


def widened_limit_rpm(
    machine: Dynamics, plate: Nameplate | None, observers: Collection[ObserverSettings]
) -> float | None:
    """The limit for observers of one stream, or None if theirs stays. Warns if it stays below the rated speed."""
    shared = next(iter(observers))
    default_rpm = speed_limit(machine, shared) / RPM
    synchronous_rpm = 60 * (plate.frequency if plate else _MAINS_FREQUENCY) / machine.pole_pairs
    if shared.speed_limit_rpm or default_rpm >= synchronous_rpm:
        return None
    for headroom in _HEADROOMS:
        limit_rpm = headroom * synchronous_rpm
        if all(_has_table(machine, each._with(speed_limit_rpm=limit_rpm)) for each in observers):
            return limit_rpm
    rated = f"the rated {plate.speed_rpm:.0f} rpm" if plate else f"the {synchronous_rpm:.0f} rpm of a 60 Hz motor"
    log.warning(
        "At %.4g samples a second the speed limit is %.0f rpm, and no accurate, stable table reaches beyond %s. "
        "Faster speeds are clamped and flagged, and their flux is wrong. Sample faster, or set "
        "observer.speed_limit_rpm to the highest speed that you need.",
        *(1 / shared.period, default_rpm, rated),
    )
    return None


def _has_table(machine: Dynamics, settings: ObserverSettings) -> bool:
    try:
        build_table(machine, settings)
    except InputError:
        return False
    return True
