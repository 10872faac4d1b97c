"""Chooses a raster's time among all the evidence. docs/logs.md lists the order."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...config.log import ColumnChoice, Log, as_choice
from ...config.observer import DEFAULT_PERIOD
from ..clocks import SAME_CLOCK
from ..places import Place, find_column, places_called, places_of
from ..readers.source import Raster, Source, StatedPeriod
from ..units import is_index_name, is_time_name, kind_of, lookup
from .arrivals import come_in_bursts, find_arrivals, find_ticks
from .axis import (
    FROM_CONFIG,
    TimeAxis,
    numbered_axis,
    origin_of,
    stamped_axis,
    subject_of,
    time_line,
    unknown_unit,
)
from .conflicts import find_conflicts
from .evidence import Sign, TimeColumn, counts_rows, heads_of, time_column, time_columns
from .stamps import is_oversampled, simplest
from .time_units import SLOWEST, TIME_UNITS, is_round, likely_unit, may_be_other_than_seconds


@dataclass(frozen=True)
class _Context:
    """What a column of time is judged against."""

    source: Source
    raster: Raster
    given: StatedPeriod | None  # the best period that is not in a column
    signals: list[Place]  # the course of the first, which is a current, tells a unit and tells bursts
    counter: TimeColumn | None = None


def find_time(source: Source, raster: Raster, settings: Log, period: float | None, used: list[Place]) -> TimeAxis:
    """In this order: `log.time`; a column that is plainly the time; a period that the file plainly states;
    `observer.period`; a column or a number that may be the time; the default period.

    `period` is the one that the config sets, in s. Columns in `used` are signals, and are not guessed to be the
    time. Raises InputError if a unit is not one of time.
    """
    if settings.time is False:
        return numbered_axis(raster, None, _given_period(period, []))
    if settings.time is None:
        return _from_evidence(source, raster, period, used)
    choice = as_choice(settings.time)
    called = places_called(places_of(source), choice.column)
    own = [place for place in called if place.raster is raster]
    if own or len(source.rasters) == 1:
        place = find_column(source, choice.column, "log.time", own or None)
        return _as_configured(source, place, choice, _given_period(period, raster.periods))
    axis = _from_evidence(source, raster, period, used)
    if called:  # it is another raster's time
        return axis
    unheeded = (
        f"log.time asks for the column {choice.column!r}, which the file does not have, so the period comes from "
        f"{axis.origin}. Correct log.time, or remove it."
    )
    return replace(axis, conflicts=(unheeded, *axis.conflicts))


def _given_period(period: float | None, stated: list[StatedPeriod]) -> StatedPeriod | None:
    configured = [StatedPeriod(period, FROM_CONFIG)] if period else []
    return next(iter([each for each in stated if each.is_certain] + configured + stated), None)


def _as_configured(source: Source, place: Place, choice: ColumnChoice, given: StatedPeriod | None) -> TimeAxis:
    """From the column that `log.time` names. What that leaves open, such as the unit, is still worked out."""
    column = time_column(source, place, Sign.NAME, given.period if given else DEFAULT_PERIOD)
    others = [each for each in places_of(source) if each.raster is place.raster and each != place]
    context = _Context(source, place.raster, given, [each for each in others if kind_of(each.unit) in ("current", "")])
    unit = choice.unit or place.unit
    kind, size = lookup(unit) or ("", 1.0)
    if not choice.unit and math.isclose(choice.scale, size):  # as `timeMs` with scale = 1e-3: it converts that unit
        size = 1.0
    if choice.scale != 1 or (choice.unit and kind == "time"):
        axis = TimeAxis(place, choice.scale * size, choice.offset * size, origin_of(place))
    elif kind == "index" or (not unit and not column.size and _only_numbers_rows(column)):
        return numbered_axis(place.raster, column, given)
    elif choice.unit:
        raise unknown_unit(source, place, choice.unit)
    elif not _is_in_its_unit(context, column):
        return _from_guesses(context, [column])
    else:
        axis = stamped_axis(source, column)
        axis = replace(axis, offset=axis.offset + choice.offset * axis.scale)
    return _as_arrivals(context, replace(axis, is_stamped=True), column)


def _only_numbers_rows(column: TimeColumn) -> bool:
    name = column.place.column.name
    return is_index_name(name) or ((not is_time_name(name) or name.lower() == "x") and counts_rows(column.head))


def _from_evidence(source: Source, raster: Raster, period: float | None, used: list[Place]) -> TimeAxis:
    """Where `log.time` says nothing of this raster."""
    free = [place for place in places_of(source) if place.raster is raster and place not in used]
    columns = time_columns(source, free, period or DEFAULT_PERIOD)
    best = next((each for each in columns if each.sign != Sign.COUNTS), None)
    counter = next((each for each in columns if each.sign == Sign.COUNTS), None)
    # Beside a counter that skips, a stated rate may be of the samples that it counts, or of the rows.
    given = _given_period(period, [] if period and counter and counter.step > 1 else raster.periods)
    context = _Context(source, raster, given, [place for place in used if place.raster is raster], counter)
    if best and _is_plain(best, given) and _is_in_its_unit(context, best):
        axis = _as_arrivals(context, replace(stamped_axis(source, best), is_stamped=best.sign < Sign.FIRST), best)
    else:
        axis = _from_guesses(context, columns)
    return replace(axis, conflicts=find_conflicts(axis, columns, raster.periods))


def _is_plain(column: TimeColumn, given: StatedPeriod | None) -> bool:
    """A first column that rises is the time by custom, unless its period is odd or another contradicts it."""
    if column.sign != Sign.FIRST:
        return column.sign < Sign.FIRST
    spacing = column.spacing
    if not spacing.is_even:  # as a solver's variable steps are. Resampling them gives a warning
        return spacing.period <= SLOWEST
    if given and given.is_certain:  # a scope's log is resampled to the config's period
        is_resampled = given.origin == FROM_CONFIG and is_oversampled(spacing.period, given.period)
        return is_resampled and not column.size_for(given.period, SAME_CLOCK)
    return not may_be_other_than_seconds(spacing.period) and is_round(simplest(spacing))


def _is_in_its_unit(context: _Context, column: TimeColumn) -> bool:
    """False if it states no unit, and cannot well be in seconds."""
    return bool(column.size or column.place.unit) or _guess_unit(context, column) == "s"


def _guess_unit(context: _Context, column: TimeColumn) -> str:
    step = column.spacing.period
    if come_in_bursts(column.head):  # the steps within a burst say nothing
        step = float(np.ptp(column.head)) / len(column.head)
    heads = heads_of(context.source, context.signals[:1]) if may_be_other_than_seconds(step) else []
    return likely_unit(step, heads[0] if heads else np.empty(0))


def _as_arrivals(context: _Context, axis: TimeAxis, column: TimeColumn) -> TimeAxis:
    """The same axis, unless its stamps are a PC's when it received the rows, or those of a clock that seldom ticks."""
    stamps, given, counter = column.head * axis.scale, context.given, context.counter
    arrivals, fault = find_ticks(stamps), "are far coarser than the rows"
    if not arrivals and context.signals and come_in_bursts(stamps):
        signal = heads_of(context.source, context.signals[:1])[0]
        arrivals = find_arrivals(stamps, signal) if len(signal) == len(stamps) else None
        fault = "come in bursts, as a PC's do when it receives the rows"
    if not arrivals:
        return axis
    period, origin, guess = simplest(arrivals.spacing), axis.origin, ""
    if given and abs(given.period / period - 1) < max(0.01, 10 * arrivals.spacing.uncertainty):
        period, origin = given.period, f"{given.origin}, which {origin_of(column.place)} confirms"
    else:
        guess = (
            f"The stamps in {column.place.column.name!r} {fault}. So the rows are taken as evenly spaced, at their "
            f"mean period of {period:.9g} s. Set observer.period to the drive's own."
        )
    if counter:
        return TimeAxis(counter.place, period / counter.step, 0.0, origin, guess=guess)
    return replace(axis, origin=origin, guess=guess, arrivals=(period, arrivals.blur))


def _from_guesses(context: _Context, columns: list[TimeColumn]) -> TimeAxis:
    """No column is plainly the time. One that agrees with the given period still shows which rows are missing."""
    given = context.given
    rising = [each for each in columns if each.sign != Sign.COUNTS and each.spacing.period]
    for column in rising:
        if given and (size := column.size_for(given.period, SAME_CLOCK)):
            origin = f"{origin_of(column.place)}, which {given.origin} confirms"
            return TimeAxis(column.place, size, 0.0, origin, is_stamped=True)
    if not rising or (given and given.is_certain and rising[0].sign >= Sign.FIRST):
        return numbered_axis(context.raster, context.counter, given)
    best = rising[0]
    unit = _guess_unit(context, best)
    seen = "looks like time, since it rises" if best.sign >= Sign.FIRST else "is the time, but has no unit"
    guess = (
        f"{subject_of(best.place)} {seen}, and is taken to be in {unit}. That gives a period "
        f"of {best.period_at(TIME_UNITS[unit]):.6g} s, which is a guess. Confirm it under [log] with "
        f"{time_line(best.place, unit)}, or set observer.period."
    )
    return TimeAxis(best.place, TIME_UNITS[unit], 0.0, f"{origin_of(best.place)}, as a guess", guess=guess)
