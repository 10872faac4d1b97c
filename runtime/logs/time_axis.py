"""Chooses a raster's time among all the evidence, and says where it came from and what disagrees."""

import math
from dataclasses import dataclass, replace

from ..config.log import ColumnChoice, Log
from ..config.observer import DEFAULT_PERIOD
from ..config.toml_text import to_toml
from ..errors import InputError
from .arrivals import come_in_bursts, find_arrivals
from .places import Place, find_column, places_of
from .readers.source import Raster, Source, StatedPeriod
from .stamps import Spacing, simplest
from .time_evidence import Sign, TimeColumn, counts_rows, heads_of, time_column, time_columns
from .units import is_time_name, lookup

SLOWEST = 0.02  # s: no flux can be followed at a longer period
SAME_CLOCK = 2e-4  # how far two crystals can disagree
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_STATED_DIGITS = 1e-3  # a stated period may be rounded, as 97.7 µs is
_CONFIG = "observer.period"


@dataclass(frozen=True)
class TimeAxis:
    """t = value × scale + offset, where the value is a column's or else the row's number."""

    place: Place | None
    scale: float
    offset: float
    origin: str  # of the period, to follow "from"
    is_stated: bool = True  # false where the scale is only the config's period, or its default
    has_unit: bool = True
    guess: str = ""  # the warning, if the period is a guess
    conflicts: tuple[str, ...] = ()  # a warning for each piece of evidence that disagrees
    arrivals: tuple[float, float] | None = None  # if the stamps are a PC's: the period and their blur, in s


def time_line(place: Place | None, unit: str) -> str:
    """The line of [log] that would give the time this unit, for messages."""
    return f"time = {to_toml({'column': place.column.name if place else 1, 'unit': unit})}"


def find_time(source: Source, raster: Raster, settings: Log, period: float | None, used: list[Place]) -> TimeAxis:
    """In this order: `log.time`; a column that is plainly the time; a period that the file plainly states;
    `observer.period`; a column or a number that may be the time; the default period.

    `period` is the one that the config sets, in s. Columns in `used` are signals, and are not guessed to be the
    time. Raises InputError if a unit is not one of time.
    """
    if settings.time is False:
        return _numbered(raster, None, _given_period(period, []))
    places = [place for place in places_of(source) if place.raster is raster]
    given, signals = _given_period(period, raster.periods), [place for place in used if place.raster is raster]
    if axis := _as_configured(source, places, settings, given):
        return axis
    columns = time_columns(source, [place for place in places if place not in used], period or DEFAULT_PERIOD)
    best = next((each for each in columns if each.sign != Sign.COUNTS), None)
    counter = next((each.place for each in columns if each.sign == Sign.COUNTS), None)
    if best and _is_plain(best, given):
        axis = _as_arrivals(source, _stamped(source, best.place, best.size), best, signals, counter, given)
    else:
        axis = _from_guesses(raster, columns, counter, given)
    return replace(axis, conflicts=_conflicts(axis, columns, raster.periods))


def _given_period(period: float | None, stated: list[StatedPeriod]) -> StatedPeriod | None:
    """The best period that is not in a column."""
    configured = [StatedPeriod(period, _CONFIG)] if period else []
    return next(iter([each for each in stated if each.is_certain] + configured + stated), None)


def _as_configured(source: Source, places: list[Place], settings: Log, given: StatedPeriod | None) -> TimeAxis | None:
    """None if `log.time` is not set, or is in another raster."""
    wanted = settings.time
    if wanted is None or wanted is False:
        return None
    choice = wanted if isinstance(wanted, ColumnChoice) else ColumnChoice(column=wanted)
    if len(source.rasters) > 1 and not any(choice.column in (each.column.name, each.number) for each in places):
        return None
    place = find_column(source, choice.column, "log.time", places)
    column, unit = (
        time_column(source, place, Sign.NAME, given.period if given else DEFAULT_PERIOD),
        choice.unit or place.unit,
    )
    kind, size = lookup(unit) or ("", column.size or 1.0)
    if choice.scale != 1 or (choice.unit and kind == "time"):
        axis = TimeAxis(place, choice.scale * size, choice.offset * size, _origin(place))
    elif kind == "index" or (not unit and not column.size and _only_numbers_rows(column)):
        return _numbered(place.raster, place, given)
    else:
        axis = _stamped(source, place, column.size, unit)
    others = [each for each in places if each != place and (lookup(each.unit) or ("current",))[0] == "current"]
    return _as_arrivals(source, axis, column, others, None, given)


def _only_numbers_rows(column: TimeColumn) -> bool:
    name = column.place.column.name
    return (not is_time_name(name) or name.lower() == "x") and counts_rows(column.head)


def _is_plain(column: TimeColumn, given: StatedPeriod | None) -> bool:
    """A first column that rises is the time by custom, unless it cannot be in seconds or a period contradicts it."""
    if column.sign != Sign.FIRST:
        return column.sign < Sign.FIRST
    if given and given.is_certain and column.spacing.is_even:  # a scope's log is resampled to the config's period
        return given.origin == _CONFIG and column.spacing.period < given.period / 1.99 and not _size_for(column, given)
    return column.spacing.period <= SLOWEST


def _stamped(source: Source, place: Place, size: float | None, unit: str = "") -> TimeAxis:
    if (unit := unit or place.unit) and not size:
        raise InputError(
            f"{source.path}: the time, {place.column.name!r}, is in {unit!r}. "
            f"Add this under [log], with the right unit: {time_line(place, 's')}"
        )
    return TimeAxis(
        place, size or 1.0, 0.0, _origin(place) + ("" if size else ", taken as seconds"), has_unit=bool(size)
    )


def _as_arrivals(
    source: Source,
    axis: TimeAxis,
    column: TimeColumn,
    signals: list[Place],
    counter: Place | None,
    given: StatedPeriod | None,
) -> TimeAxis:
    """The same axis, unless its stamps are the times at which a PC received the rows."""
    if not signals or not come_in_bursts(column.head * axis.scale):
        return axis
    signal = heads_of(source, signals[:1])[0]
    arrivals = find_arrivals(column.head * axis.scale, signal) if len(signal) == len(column.head) else None
    if not arrivals:
        return axis
    period, origin, guess = simplest(arrivals.spacing), axis.origin, ""
    if given and abs(given.period / period - 1) < max(0.01, 10 * arrivals.spacing.uncertainty):
        period, origin = given.period, f"{given.origin}, which {_origin(column.place)} confirms"
    else:
        guess = (
            f"The stamps in {column.place.column.name!r} come in bursts, as a PC's do when it receives the rows. So "
            f"the rows are taken as evenly spaced, at their mean period of {period:.9g} s. Set observer.period to the "
            "drive's own."
        )
    if counter:
        return TimeAxis(counter, period, 0.0, origin, guess=guess)
    return replace(axis, origin=origin, guess=guess, arrivals=(period, arrivals.blur))


def _from_guesses(
    raster: Raster, columns: list[TimeColumn], counter: Place | None, given: StatedPeriod | None
) -> TimeAxis:
    """No column is plainly the time. One that agrees with the `given` period still shows which rows are missing."""
    rising = [each for each in columns if each.sign != Sign.COUNTS and each.spacing.period]
    for column in rising if given else ():
        if given and (size := _size_for(column, given)):
            return TimeAxis(column.place, size, 0.0, f"{_origin(column.place)}, which {given.origin} confirms")
    if not rising or (given and given.is_certain):
        return _numbered(raster, counter, given)
    place, unit = rising[0].place, _likely_unit(rising[0].spacing)
    guess = (
        f"{_called(place)} looks like time, since it rises evenly, and is taken to be in {unit}. That gives a period "
        f"of {_period_of(rising[0], TIME_UNITS[unit]):.6g} s, which is a guess. Confirm it under [log] with "
        f"{time_line(place, unit)}, or set observer.period."
    )
    return TimeAxis(place, TIME_UNITS[unit], 0.0, f"{_origin(place)}, as a guess", guess=guess)


def _numbered(raster: Raster, counter: Place | None, given: StatedPeriod | None) -> TimeAxis:
    """The samples are numbered by the `counter`, or else by their rows."""
    if not given:
        guess = (
            f"Neither the file nor the config gives the period, so the default of {DEFAULT_PERIOD:g} s is "
            "assumed. A period that is 1 % off can put the flux 20 % off. Set observer.period to the time between "
            "samples, or name the column of time in log.time."
        )
        return TimeAxis(counter, DEFAULT_PERIOD, raster.start, "the default", False, guess=guess)
    guess = (
        f"The period of {given.period:.9g} s is a guess from {given.origin}. If that is the time between samples, "
        f"confirm it with observer.period = {given.period:.9g}; if not, set the right one."
    ) * (not given.is_certain)
    return TimeAxis(counter, given.period, raster.start, given.origin, given.origin != _CONFIG, guess=guess)


def _conflicts(axis: TimeAxis, columns: list[TimeColumn], stated: list[StatedPeriod]) -> tuple[str, ...]:
    own = next((each for each in columns if each.place == axis.place), None)
    if own and not own.spacing.is_even and not axis.arrivals:
        return ()
    period = axis.arrivals[0] if axis.arrivals else _period_of(own, axis.scale) if own else axis.scale
    leeway = max(_STATED_DIGITS, own.spacing.uncertainty if own else 0.0)
    used = f"the period of {period:.6g} s from {axis.origin} is used"
    found = [
        f"{each.origin[0].upper()}{each.origin[1:]} gives a period of {each.period:.6g} s, but {used}. If that is "
        f"wrong, set observer.period = {each.period:.9g}"
        + (", and time = false under [log]." if axis.is_stated else ".")
        for each in stated
        if abs(each.period / period - 1) > leeway and (each.is_certain or not axis.is_stated or axis.guess)
    ]
    for column in columns:
        is_rival = column is not own and column.sign != Sign.COUNTS and column.spacing.is_even
        # What merely rises may be an angle or an energy, and is no match for a time with a name.
        is_outranked = column.sign == Sign.RISES and axis.is_stated and not axis.guess
        if is_rival and not is_outranked and not _size_for(column, StatedPeriod(period, ""), leeway):
            unit = column.place.unit or _likely_unit(column.spacing)
            other = _period_of(column, column.size or TIME_UNITS[unit])
            found.append(
                f"{_called(column.place)} looks like time, with a period of {other:.6g} s, but {used}. If that is "
                f"wrong, add {time_line(column.place, unit)} under [log], and remove any observer.period."
            )
    return tuple(found)


def _size_for(column: TimeColumn, given: StatedPeriod, leeway: float = SAME_CLOCK) -> float | None:
    """The size in s of the unit in which the column has this period, if there is one."""
    leeway = max(leeway, column.spacing.uncertainty)
    sizes = [column.size] if column.size else TIME_UNITS.values()
    return next((size for size in sizes if abs(column.spacing.period * size / given.period - 1) <= leeway), None)


def _likely_unit(spacing: Spacing) -> str:
    """A drive's period is within a factor of 30 of the default, which tells one unit from the next."""
    if spacing.period <= SLOWEST:
        return "s"
    return min(TIME_UNITS, key=lambda unit: abs(math.log(spacing.period * TIME_UNITS[unit] / DEFAULT_PERIOD)))


def _period_of(column: TimeColumn, size: float) -> float:
    return simplest(replace(column.spacing, period=column.spacing.period * size)) if column.spacing.period else size


def _origin(place: Place) -> str:
    return place.column.name if place.column.name == f"column {place.number}" else f"the column {place.column.name!r}"


def _called(place: Place) -> str:
    name = place.column.name
    return f"Column {place.number}" + ("" if name == f"column {place.number}" else f", {name!r},")
