"""Decides which column of a log is which signal, and how to bring it to SI."""

import logging
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from ..config.log import ColumnChoice, Log
from ..config.toml_text import to_toml
from ..errors import InputError, suggest
from ..signals import (
    DC_BUS,
    FRAME_ANGLE,
    QUANTITIES,
    SPEED,
    TRUE_FLUX_AND_TORQUE,
    VOLTAGES,
    choose_signals,
    complete_set,
    measured_names,
    names_in_sets,
    names_of,
    set_with,
    sets_of,
    unit_of,
)
from .plausibility import doubt_angle, doubt_duty
from .readers.source import Column, Raster, Source
from .units import lookup, split_unit, squeeze

log = logging.getLogger(__name__)

_AXES = {"a": "a|u|r|l1|1", "b": "b|v|l2|2", "c": "c|w|l3|3", "alpha": "alpha|alfa|α", "beta": "beta|β"}
_QUANTITIES = {"i": "i|is|cur|curr|current|strom", "u": "u|v|us|vs|volt|voltage"}
# Usual names, as `squeeze` leaves them.
_USUAL_NAMES = {
    f"{letter}_{axis}": re.compile(
        rf"(motor|stator|phase)?({words})(ph|phase)?({axes.replace('|r', '')})n?(meas)?|(ph|phase)({axes})({words})"
    )
    for letter, words in _QUANTITIES.items()
    for axis, axes in _AXES.items()
} | {
    "omega_m": re.compile(
        r"(motor|rotor|shaft|mech|mechanical)?(speed|drehzahl|rpm)(m|mech|meas|rpm)?|(omega|ω|w|n)(m|mech|rpm)?"
    ),
    "theta_m": re.compile(r"(theta|θ)(m|mech)|(mech|mechanical|shaft|encoder)(angle|position)"),
}
_LINES = {"ab": "ab|uv|rs|12|l12|l1l2", "bc": "bc|vw|st|23|l23|l2l3"}
# These count only where the above do not fit: `Uu (V)` is phase U in volts, and not the voltage from U to V.
_FURTHER_NAMES = {
    signal: re.compile(pattern)
    for signal, pattern in {
        **{
            f"{letter}_{axis}": rf"(motor|stator)?({words}){axis}(meas)?"
            for letter, words in _QUANTITIES.items()
            for axis in "dq"
        },
        **{f"u_{line}": rf"(motor|stator|line)?({_QUANTITIES['u']})({ends})(meas)?" for line, ends in _LINES.items()},
        **{f"d_{axis}": rf"d{axis}|duty(cycle|ratio)?(ph|phase)?({_AXES[axis]})" for axis in "abc"},
        DC_BUS: r"(u|v|volt|voltage)(dc|bus|dcbus|dclink|zk)(meas)?|(dc|bus|dcbus|dclink)(volt|voltage)",
        FRAME_ANGLE: r"(theta|θ|angle)(dq|park)|(dq|park)angle",
        "omega_e": r"(omega|ω)(e|el|elec)|(electrical|elec)speed|speed(el|elec|electrical)|erpm",
    }.items()
}
_SHARES = {"%": 0.01, "percent": 0.01, "pu": 1.0, "p.u.": 1.0, "1": 1.0}  # the units of a duty ratio


@dataclass(frozen=True)
class Place:
    """A column, where it is, and the number by which a config can name it."""

    raster: Raster
    index: int
    number: int

    @property
    def column(self) -> Column:
        return self.raster.columns[self.index]

    @property
    def unit(self) -> str:
        """The unit that the file states, or else the one in the column's name; "" if there is neither."""
        name, stated = self.column.name, self.column.unit.strip("[]() ")
        if stated and stated not in ("-", "Value"):
            return stated
        if squeeze(name).endswith("rpm") and not split_unit(name)[1]:
            return "rpm"
        is_a_phase = re.search(r"[_ ][av]$", name, re.I) and _signal_called(name)  # i_a and u_v, not amperes and volts
        return "" if is_a_phase else split_unit(name)[1]


@dataclass(frozen=True)
class Pick:
    """The column that a signal is read from: signal = raw × scale + offset, in SI."""

    place: Place
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    is_optional: bool = False  # found by its name alone, and the observers can run without it
    doubt: Callable[[np.ndarray], str] = lambda _: ""  # a message, if some of its values cannot be this signal


def places_of(source: Source) -> list[Place]:
    """Every column of numbers, raster by raster."""
    cells = [(raster, index) for raster in source.rasters for index in range(len(raster.columns))]
    return [Place(raster, index, raster.columns[index].position or k) for k, (raster, index) in enumerate(cells, 1)]


def find_column(source: Source, wanted: str | int, key: str, among: list[Place] | None = None) -> Place:
    """The one column with this number or name. If no name is exact, case, punctuation and units are ignored.

    Raises InputError, naming the config's `key`, if there is none or more than one.
    """
    places = places_of(source) if among is None else among
    if isinstance(wanted, int):
        found = [place for place in places if place.number == wanted]
    else:
        tests = (str, squeeze, lambda name: squeeze(split_unit(name)[0]))
        matches = ([each for each in places if test(each.column.name) == test(wanted) != ""] for test in tests[:2])
        found = next(filter(None, matches), [each for each in places if tests[2](each.column.name) == squeeze(wanted)])
    if len(found) == 1:
        return found[0]
    if found:
        numbers = " and ".join(str(place.number) for place in found)
        raise InputError(
            f"{source.path}: columns {numbers} are all called {wanted!r}. Give {key} one of those numbers."
        )
    known = [place.column.name for place in places]
    remedy = f"They are numbered from 1 to {places[-1].number}." if isinstance(wanted, int) else suggest(wanted, known)
    raise InputError(f"{source.path} has no column of numbers {wanted!r}, which {key} asks for. {remedy}")


def recognise(source: Source) -> dict[str, list[Place]]:
    """The columns whose names are usual for each signal. A signal's own name beats the others."""
    found: dict[str, list[Place]] = {}
    for place in places_of(source):
        name = place.column.name
        if signal := _signal_called(name, split_unit(name)[0]):
            found.setdefault(signal, []).append(place)
    for signal, places in found.items():
        exact = [
            each for each in places if signal in (each.column.name.lower(), split_unit(each.column.name)[0].lower())
        ]
        with_unit = [each for each in places if lookup(each.unit)] if signal == "omega_m" else []
        found[signal] = exact or with_unit or places
    return found


def map_signals(
    source: Source, settings: Log, needed: Collection[str], stand_ins: Collection[str] = ()
) -> dict[str, Pick]:
    """A Pick for each signal, in the order of `choose_signals`, and then for each of [log.record].

    A signal is read as the config maps it, or else by its usual name. A set that the config maps completely is not
    added to, except that i_b joins i_a and i_c. Raises InputError if a needed signal is missing or ambiguous.
    """
    picks = {
        signal: _configured(source, signal, _as_choice(given))
        for signal, given in settings.signals.items()
        if not (SPEED in stand_ins and signal in names_of(SPEED))
    }
    recorded = {name: _recorded(source, name, _as_choice(given)) for name, given in settings.record.items()}
    taken = [pick.place for pick in (picks | recorded).values()]
    usual = {
        signal: free
        for signal, places in recognise(source).items()
        if (free := [each for each in places if each not in taken])
    }
    for quantity in QUANTITIES:
        given_names = set(names_of(quantity)) & set(picks)
        allowed = {name for each in sets_of(quantity) if given_names <= set(each.names) for name in each.names}
        is_closed = complete_set(quantity, picks) and given_names != {"i_a", "i_c"}
        for name in set(names_of(quantity)) - (set() if is_closed else allowed):
            usual.pop(name, None)

    names = ", ".join(place.column.name for place in places_of(source)[:30])
    remedy = f'Its columns are: {names}. Map them under [log.signals], as in i_a = "NAME"; `deltaflux inspect` helps.'
    signals = choose_signals([*picks, *usual], needed, str(source.path), remedy, stand_ins)
    if unused := [signal for signal in picks if signal not in signals]:
        whole = ", ".join(each.all_names) if (each := set_with(unused[0])) else ""
        raise InputError(
            f"log.signals.{unused[0]} cannot be used with {', '.join(signals)}. Map all of {whole}, or remove it."
        )
    required = {*names_in_sets(signals, needed), *TRUE_FLUX_AND_TORQUE}
    for signal in signals:
        if signal in picks or (signal == DC_BUS and not complete_set(VOLTAGES, picks)):
            continue
        try:
            picks[signal] = replace(_recognised(source, signal, usual[signal]), is_optional=signal not in required)
        except InputError as error:
            if signal in required:
                raise
            if not set_with(signal):
                log.warning("%s is left out. %s", signal, error)
    signals = choose_signals(picks, needed, str(source.path), remedy, stand_ins)
    return {signal: _watched(signal, picks[signal]) for signal in signals} | recorded


def signals_in(source: Source, settings: Log) -> set[str]:
    """Those that the config maps or that go by a usual name, whether or not they can be read."""
    return {*settings.signals, *recognise(source)}


def is_duty(signal: str) -> bool:
    signal_set = set_with(signal)
    return signal_set is not None and signal_set.companion == DC_BUS


def describe_mapping(picks: dict[str, Pick]) -> str:
    def one(signal: str, pick: Pick) -> str:
        text = signal if pick.place.column.name == signal else f"{signal} = {pick.place.column.name!r}"
        text += f" × {pick.scale:.6g}" if pick.scale != 1 else ""
        text += f" {pick.offset:+.6g}" if pick.offset else ""
        return text + (f" (from {pick.unit})" if pick.unit and pick.scale != 1 else "")

    return ", ".join(one(signal, pick) for signal, pick in picks.items())


def _signal_called(*spellings: str) -> str | None:
    """The signal for which one of these is a usual name, or its own."""
    own = {signal: re.compile(squeeze(signal)) for signal in measured_names()}
    squeezed = [squeeze(each) for each in spellings]
    for patterns in (_USUAL_NAMES, own, _FURTHER_NAMES):
        for name in squeezed:
            if found := next((signal for signal, pattern in patterns.items() if pattern.fullmatch(name)), None):
                return found
    return None


def _as_choice(given: ColumnChoice | int | str) -> ColumnChoice:
    return given if isinstance(given, ColumnChoice) else ColumnChoice(column=given)


def _recorded(source: Source, name: str, choice: ColumnChoice) -> Pick:
    return Pick(find_column(source, choice.column, f"log.record.{name}"), choice.scale, choice.offset)


def _watched(signal: str, pick: Pick) -> Pick:
    """The same Pick, with a test of its values if the signal is one that is often logged in other units."""
    if signal != FRAME_ANGLE and not is_duty(signal):
        return pick
    test, unit = (doubt_angle, "deg") if signal == FRAME_ANGLE else (doubt_duty, "%")
    remedy = (
        f"Give its unit, or a scale and an offset, under [log.signals], as in {_line(signal, pick.place, unit=unit)}"
    )

    def doubt(values: np.ndarray) -> str:
        cause = test(values)
        return cause and f"{signal}, read from {pick.place.column.name!r}, {cause}. {remedy}"

    return replace(pick, doubt=doubt)


def _size_in(unit: str, signal: str) -> float | None:
    """The size of one `unit` in the signal's own unit; None if it is unknown or measures something else."""
    if is_duty(signal):
        return _SHARES.get(unit.lower())
    given, own = lookup(unit), lookup(unit_of(signal))
    return given[1] / own[1] if given and own and given[0] == own[0] else None


def _spelt_unit(signal: str) -> str:
    return "pu" if is_duty(signal) else unit_of(signal)


def _line(signal: str, place: Place, **more: object) -> str:
    """The line of [log.signals] that would map this column, for messages."""
    return f"{signal} = {to_toml({'column': place.column.name} | more)}"


def _recognised(source: Source, signal: str, places: list[Place]) -> Pick:
    """The Pick of a column found by its name. Raises InputError if there are several, or its unit is in doubt."""
    place = places[0]
    if len(places) > 1:
        names = " or ".join(f"{each.column.name!r} (column {each.number})" for each in places)
        raise InputError(
            f"{source.path}: {signal} could be {names}. "
            f"Add {signal} = {place.number}, or the right number, under [log.signals]."
        )
    is_speed = signal in names_of(SPEED)
    is_plain = not place.unit and (not is_speed or squeeze(place.column.name) == squeeze(signal))
    size = 1.0 if is_plain else _size_in(place.unit, signal)
    if size is None:
        example = _line(
            signal,
            place,
            unit="rpm" if signal == "omega_m" else _spelt_unit(signal),
            **({} if is_speed else {"scale": 1.0}),
        )
        cause = f"is in {place.unit!r}, which is no unit that {signal} can take" if place.unit else "has no unit"
        raise InputError(
            f"{source.path}: the column {place.column.name!r} {cause}. Add this under [log.signals], with the right "
            f"{'unit (rpm or rad/s, mechanical)' if signal == 'omega_m' else 'values'}: {example}"
        )
    return Pick(place, size, 0.0, place.unit)


def _configured(source: Source, signal: str, choice: ColumnChoice) -> Pick:
    """The Pick of a column that the config names. Raises InputError if its unit and scale are in doubt."""
    key = f"log.signals.{signal}"
    place = find_column(source, choice.column, key)
    unit = choice.unit or place.unit
    size = _size_in(unit, signal)
    if choice.unit and size is None:
        raise InputError(
            f"{key}: {unit!r} is no unit of this signal. "
            f"Use {_spelt_unit(signal)!r} or a multiple, and `scale` for the rest."
        )
    if not choice.unit and size not in (None, 1) and abs(choice.scale) != 1:
        raise InputError(
            f"{source.path}: {place.column.name!r} is in {unit}, and {key} has a scale, which may or may not convert "
            "that. Say which unit the scaled value has: "
            f"{_line(signal, place, scale=choice.scale, unit=_spelt_unit(signal))}"
        )
    if unit and size is None and "scale" not in choice.model_fields_set:
        log.warning(
            "%s: %r is in %s, but is taken as %s in %s. Give %s a scale.",
            *(source.path, place.column.name, unit, signal, _spelt_unit(signal), key),
        )
    return Pick(place, choice.scale * (size or 1), choice.offset * (size or 1), unit if size else "")
