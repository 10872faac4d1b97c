"""The settings that would read a log: its period, its time and its mapping, and what is still to ask."""

from typing import Any

import numpy as np

from ...config import Config
from ...config.log import Choice, ColumnChoice, as_choice
from ...config.observer import given_period
from ...logs.clocks import SAME_CLOCK
from ...logs.contents import first_rows
from ...logs.places import Place, find_column, places_of
from ...logs.readers.source import Raster, Source
from ...logs.recognition import is_known_by_name, recognise
from ...logs.timing.axis import TimeAxis
from ...logs.timing.stamps import is_oversampled, simplest
from ...logs.timing.time_units import TIME_UNITS
from ...logs.timing.timed_columns import TimedColumns
from ...signals import (
    CURRENTS,
    DC_BUS,
    FRAME_ANGLE,
    VOLTAGES,
    complete_set,
    measured_names,
    names_of,
    set_with,
    unit_of,
)
from .fields import Field, Role
from .proposal import Proposal, lacks_speed, with_fitting_observer, with_hold
from .roles import find_roles

_MOST_COLUMNS = 64  # that are looked at, beside those with a usual name
_SECTION = "[log.signals]"


def propose_for_log(
    source: Source, axes: list[tuple[Raster, TimeAxis]], config: Config, knows_machine: bool
) -> Proposal:
    """`axes` are as `time_axes` gives them. What the config maps already stays as it is."""
    configured = _places(source, config.log.signals, "log.signals")
    recorded = list(_places(source, config.log.record, "log.record").values())
    named = {place: signal for signal, places in recognise(source).items() for place in places}
    named = {place: signal for place, signal in named.items() if place not in recorded}
    raster = _main_raster(source, {place: signal for signal, place in configured.items()} | named)
    axis = next(axis for each, axis in axes if each is raster)
    own = [each for each in places_of(source) if each.raster is raster and each not in (axis.place, *recorded)]
    known = list(dict.fromkeys([*configured.values(), *named]))
    places = sorted({*known, *own[:_MOST_COLUMNS]}, key=lambda place: place.number)
    read = [each for each in places if each.raster is raster]
    only_timed = [each for each in places_of(source) if each.raster is raster][:1]  # if it has nothing but its time
    columns, rows, stride = first_rows(source, axis, read or only_timed)
    proposal = _with_time(source, config, axis, columns)
    fields = [_field(each, rows, configured, named) for each in places]
    is_period_known = not axis.guess or axis.place is not None
    period = stride * columns.spacing.period if is_period_known and columns.spacing.period else None
    roles = find_roles(fields, period, config if knows_machine else None, _SECTION)
    proposal.questions += roles.questions
    signals = _with_mapping(proposal, source, config, {places[key]: role for key, role in roles.signals.items()})
    proposal.set_key("log", "signals", signals)
    if period and knows_machine:
        with_hold(proposal, config, columns.spacing.period, signals)
    with_fitting_observer(proposal, config, signals)
    _ask_for_missing(proposal, config, [role.signal for role in roles.signals.values()])
    return proposal


def _places(source: Source, choices: dict[str, Choice], key: str) -> dict[str, Place]:
    return {name: find_column(source, as_choice(given).column, f"{key}.{name}") for name, given in choices.items()}


def _main_raster(source: Source, signals: dict[Place, str]) -> Raster:
    """That of the currents, or else the widest."""
    with_currents = [place.raster for place, signal in signals.items() if signal in names_of(CURRENTS)]
    return with_currents[0] if with_currents else max(source.rasters, key=lambda raster: len(raster.columns))


def _field(place: Place, rows: dict[Place, np.ndarray], configured: dict[str, Place], named: dict[Place, str]) -> Field:
    """A column of another raster is known by its name alone."""
    values = rows.get(place, np.zeros(len(next(iter(rows.values()), ()))))
    is_integer = bool(values.any() and not np.any(np.nan_to_num(values, posinf=0, neginf=0) % 1))
    signal = next((name for name, each in configured.items() if each == place), None)
    # Currents that are known by their units have no usual name, so they are given one.
    is_current = named.get(place) in names_of(CURRENTS)
    name = named[place] if is_current and not is_known_by_name(place) else place.column.name
    return Field(name, values, is_integer, place.unit, _title(place), signal)


def _with_time(source: Source, config: Config, axis: TimeAxis, columns: TimedColumns) -> Proposal:
    found, spacing, wanted = Proposal(), columns.spacing, given_period(config.observer)
    if not axis.is_stated:
        question = "What is the time between samples? The file does not say. Set observer.period to it, in s."
        found.questions += [question] * (not wanted)
        return found
    period = simplest(spacing) if spacing.is_even else 0.0
    is_kept = wanted and (
        abs(period / wanted - 1) <= max(SAME_CLOCK, spacing.uncertainty) or is_oversampled(period, wanted)
    )
    if period and not is_kept:
        found.set_period(period, axis.origin, wanted)
    if axis.guess:
        found.questions.append(
            f"Is {period or spacing.period:.9g} s the time between samples? It is a guess, from "
            f"{axis.origin.removesuffix(', as a guess')}. If not, correct observer.period and any log.time."
        )
    if axis.place and config.log.time is None and len(source.rasters) == 1:
        column, unit = _reference(source, axis.place), {size: name for name, size in TIME_UNITS.items()}.get(axis.scale)
        is_plain = not unit or axis.place.unit or (unit == "s" and not axis.guess)
        found.set_key("log", "time", column if is_plain else {"column": column, "unit": unit})
    return found


def _with_mapping(proposal: Proposal, source: Source, config: Config, roles: dict[Place, Role]) -> dict[str, Any]:
    """The lines of [log.signals]. It notes how each column was told that its name did not tell."""
    signals: dict[str, Any] = {}
    found = [role.signal for role in roles.values()]
    for place, role in roles.items():
        if given := config.log.signals.get(role.signal):
            signals[role.signal] = given.model_dump(exclude_unset=True) if isinstance(given, ColumnChoice) else given
        elif _is_of_use(role.signal, found):
            signals[role.signal] = _entry(_reference(source, place), place, role)
            if not is_known_by_name(place) or role.unit not in (None, place.unit):
                proposal.notes.append(f"{role.signal} is {_title(place)}, {role.reason}.")
    return {signal: signals[signal] for signal in measured_names() if signal in signals}


def _is_of_use(signal: str, found: list[str]) -> bool:
    """Voltages are optional, so a part of a set is left out."""
    return not (signal == DC_BUS or signal in names_of(VOLTAGES)) or bool(complete_set(VOLTAGES, found))


def _entry(column: str | int, place: Place, role: Role) -> Any:
    if role.unit:
        return column if role.unit == place.unit else {"column": column, "unit": role.unit}
    if role.scale == 1:
        return column
    unit = {"unit": unit_of(role.signal) or "pu"} if place.unit else {}
    return {"column": column, "scale": role.scale or 1.0} | ({"offset": -role.zero} if role.zero else {}) | unit


def _ask_for_missing(proposal: Proposal, config: Config, found: list[str]) -> None:
    currents = complete_set(CURRENTS, found)
    if not currents:
        partial = next(filter(None, (set_with(each) for each in found if each in names_of(CURRENTS))), None)
        proposal.missing += [each for each in (partial.names[:2] if partial else ("i_a", "i_b")) if each not in found]
    elif currents.companion == FRAME_ANGLE and FRAME_ANGLE not in found:
        proposal.missing.append(FRAME_ANGLE)
    proposal.questions += [f"Which column is {each}? Add it to {_SECTION}." for each in proposal.missing]
    if lacks_speed(config, found):
        proposal.missing.append("omega_m")
        proposal.questions.append(
            f"Which column is the shaft's speed? Add it to {_SECTION} as omega_m, with its unit. If there is none, set "
            'conditioning.constant_speed_rpm, or with the voltages observer.kind = "sensorless".'
        )


def _reference(source: Source, place: Place) -> str | int:
    """What a config calls the column: its name, if it has one of its own."""
    name = place.column.name
    is_unique = [each.column.name for each in places_of(source)].count(name) == 1
    return name if is_unique and place.has_name else place.number


def _title(place: Place) -> str:
    return repr(place.column.name) if place.has_name else place.column.name
