"""How a raster's rows get their time, and the two plain ways: from a column of stamps, or from a period."""

from dataclasses import dataclass

from ...config.observer import DEFAULT_PERIOD
from ...config.toml_text import to_toml
from ...errors import InputError
from ..places import Place
from ..readers.source import Raster, Source, StatedPeriod
from .evidence import TimeColumn

FROM_CONFIG = "observer.period"  # the origin of a period that the config sets


@dataclass(frozen=True)
class TimeAxis:
    """t = value × scale + offset, in s, where the value is a column's or else the row's number."""

    place: Place | None
    scale: float
    offset: float
    origin: str  # of the period, to follow "from"
    is_stated: bool = True  # false where the scale is only the config's period, or its default
    is_stamped: bool = False  # true where a column that is plainly the time gives it
    guess: str = ""  # the warning, if the period is a guess
    conflicts: tuple[str, ...] = ()  # a warning for each piece of evidence that disagrees
    arrivals: tuple[float, float] | None = None  # if the stamps are a PC's: the period and their blur, in s


def stamped_axis(source: Source, column: TimeColumn) -> TimeAxis:
    """With no unit, the stamps are taken as seconds. Raises InputError for a unit that is not one of time."""
    place = column.place
    if place.unit and not column.size:
        raise unknown_unit(source, place, place.unit)
    if column.epoch:  # counted from 1970 instead, a float64 tells the samples apart
        return TimeAxis(place, column.size or 1.0, -column.epoch, f"{origin_of(place)}, in Windows' ticks of 100 ns")
    return TimeAxis(place, column.size or 1.0, 0.0, origin_of(place) + ("" if column.size else ", taken as seconds"))


def numbered_axis(raster: Raster, counter: TimeColumn | None, given: StatedPeriod | None) -> TimeAxis:
    """The samples are numbered by the `counter`, or else by their rows, and are the `given` period apart."""
    place, step = (counter.place, counter.step) if counter else (None, 1)
    if not given:
        guess = (
            f"Neither the file nor the config gives the period, so the default of {DEFAULT_PERIOD:g} s is "
            "assumed. A period that is 1 % off can put the flux 20 % off. Set observer.period to the time between "
            "samples, or name the column of time in log.time."
        )
        return TimeAxis(place, DEFAULT_PERIOD / step, raster.start, "the default", is_stated=False, guess=guess)
    is_stated, guess = given.origin != FROM_CONFIG, ""
    if place and step > 1 and is_stated:
        origin = f"{given.origin}, and {origin_of(place)}, which counts {step} samples a row"
        given = StatedPeriod(step * given.period, origin, is_certain=False)
    if not given.is_certain:
        guess = (
            f"The period of {given.period:.9g} s is a guess from {given.origin}. If that is the time between samples, "
            f"confirm it with observer.period = {given.period:.9g}; if not, set the right one."
        )
    return TimeAxis(place, given.period / step, raster.start, given.origin, is_stated, guess=guess)


def unknown_unit(source: Source, place: Place, unit: str) -> InputError:
    return InputError(
        f"{source.path}: the time, {place.column.name!r}, is in {unit!r}. "
        f"Add {time_line(place, 's').removesuffix(' }')}, scale = SIZE }} under [log], where SIZE is the value "
        f"in s of one {unit}."
    )


def time_line(place: Place, unit: str) -> str:
    """The line of [log] that would give the time this unit, for messages."""
    return f"time = {to_toml({'column': place.column.name, 'unit': unit})}"


def origin_of(place: Place) -> str:
    """The column, as a message names it after "from"."""
    return f"the column {place.column.name!r}" if place.has_name else place.column.name


def subject_of(place: Place) -> str:
    """The column, as a message starts with it."""
    return f"Column {place.number}" + (f", {place.column.name!r}," if place.has_name else "")
