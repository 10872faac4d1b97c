"""Reads what a text file says about its data: the columns' names and units, the period and the start time."""

import re
from dataclasses import dataclass
from itertools import pairwise

from ..units import is_time_name, looks_like_unit, lookup, quantity, split_unit, squeeze
from .cells import is_clock, is_number
from .text_rows import COMMENT_MARKS, LONGEST_PREAMBLE, DataRows, cell_at, is_value, split

Facts = dict[str, list[str]]  # the values of each key, such as {"sampleinterval": ["2 us"]}

# Preamble keys, as `squeeze` leaves them.
_NAME_KEYS = ("tracename", "channelname", "signalname", "source")
_UNIT_KEYS = ("verticalunits", "verticalunit", "vunit", "yunitlabel", "yunit", "yunits", "unit", "units")
_TIME_UNIT_KEYS = ("horizontalunits", "horizontalunit", "hunit", "xunit", "xunits")
_PERIOD_KEYS = ("sampleinterval", "samplinginterval", "sampleperiod", "samplingperiod", "hresolution", "deltax",
                "increment", "xincrement", "timeinterval", "tinc", "dt")  # fmt: skip
_RATE_KEYS = ("samplerate", "samplingrate", "samplingfrequency", "samplefrequency", "fs")
_START_KEYS = ("start", "x0", "hoffset", "xorigin")


@dataclass(frozen=True)
class Header:
    """`names` and `units` go cell by cell, and may be shorter than a row of data."""

    names: list[str]
    units: list[str]
    period: float | None  # s, if the file states it
    start: float  # s


def read_header(lines: list[str], data: DataRows, decimal: str) -> Header:
    """Read the lines above the data, and any keys and values that stand to the left of the data."""
    above = _rows_above(lines, data)
    note_cells = data.numeric[0] if data.numeric[0] >= 2 else 0  # room for a key and its value, left of the data
    first_lines = lines[data.first_line : LONGEST_PREAMBLE][:30]
    beside = [split(line, data.separator) for line in first_lines] if note_cells else []

    names, units = _name_and_unit_lines(above, data.numeric)
    facts = _facts(above, beside, names, units, data.width)
    names = _prefer_keyed_names(above, names)
    if not units and (keyed_units := _keyed_units(facts, names)):
        units = [""] * note_cells + keyed_units
    return Header(names, units, _stated_period(facts, decimal), _fact(facts, _START_KEYS, decimal) or 0.0)


def _rows_above(lines: list[str], data: DataRows) -> list[list[str]]:
    """The lines before the data that are not blank, as stripped cells."""
    rows = ([cell.strip() for cell in split(line, data.separator)] for line in lines[: data.first_line])
    return [cells for cells in rows if any(cells)]


def _prefer_keyed_names(above: list[list[str]], names: list[str]) -> list[str]:
    """A line such as `Source,CH1,CH2` names the channels, unless another line of names starts with the time."""
    keyed = next((cells for cells in above if squeeze(cells[0]) in _NAME_KEYS and len(cells) > 1), None)
    if keyed is None or (names and names is not keyed and is_time_name(names[0])):
        return names
    return ["", *keyed[1:]]


def _keyed_units(facts: Facts, names: list[str]) -> list[str]:
    """The time's unit and then the channels', from a line such as `Vertical Units,A,V`. Empty if there is none."""
    units = next((facts[key] for key in _UNIT_KEYS if key in facts), None)
    if not units:
        return []
    time_unit = next((facts[key][0] for key in _TIME_UNIT_KEYS if key in facts), "")
    if len(units) == 1 and len(names) > 1:  # one unit for every channel that does not name its own
        units = ["" if split_unit(name)[1] or "rpm" in name.lower() else units[0] for name in names[1:]]
    return [time_unit, *units]


def _stated_period(facts: Facts, decimal: str) -> float | None:
    """In seconds, from a period or else from a rate."""
    rate = _fact(facts, _RATE_KEYS, decimal)
    period = _fact(facts, _PERIOD_KEYS, decimal) or (1 / rate if rate else None)
    return period if period and period > 0 else None


def _name_and_unit_lines(above: list[list[str]], numeric: list[int]) -> tuple[list[str], list[str]]:
    """The line of names and the line of units, in either order, among the last lines before the data."""
    names: list[str] = []
    units: list[str] = []
    for cells in reversed(above[-4:]):
        cells = _uncommented(cells, numeric[-1] + 1)
        given = [cell_at(cells, place) for place in numeric if cell_at(cells, place)]
        if not units and given and _are_units(cells[0], given, could_be_names=cells is above[0]):
            units = cells
        elif names:
            break
        elif len(cells) > numeric[-1] and 2 * len(given) >= len(numeric):
            is_fact = 2 * sum(map(is_value, given)) >= len(given) and not (is_time_name(cells[0]) or units)
            if is_fact or any(map(is_clock, given)) or squeeze(cells[0]) in _UNIT_KEYS + _TIME_UNIT_KEYS:
                break
            names = cells
    return names, units


def _uncommented(cells: list[str], width: int) -> list[str]:
    """The cells of a header line without its comment mark. `width` is that of the data."""
    if cells[0] in COMMENT_MARKS:  # a lone # may also name a column of row numbers
        return cells[1:] if len(cells) > width and cells[-1] else cells
    return [cells[0].lstrip("#%/ "), *cells[1:]] if cells[0].startswith(COMMENT_MARKS) else cells


def _are_units(first: str, given: list[str], could_be_names: bool) -> bool:
    """Whether a line holds units, judged by its `first` cell and the cells `given` above the columns of numbers."""
    if squeeze(first) in _UNIT_KEYS + _TIME_UNIT_KEYS:  # a preamble's line, which is read by its key
        return False
    starts_with_seconds = not could_be_names and first.strip("[]()") in ("s", "ms", "us", "µs") and lookup(first)
    return bool(starts_with_seconds) or sum(map(looks_like_unit, given)) > 0.6 * len(given)


def _facts(above: list[list[str]], beside: list[list[str]], names: list[str], units: list[str], width: int) -> Facts:
    """Keys and their values: from the preamble, from beside the data, and from names that have a value for a unit."""
    pairs = [cells for cells in above if cells is not names and cells is not units] + [cells[:2] for cells in beside]
    pairs += [[name, value] for name, value in zip(names, units, strict=False) if is_number(value)]
    pairs += [[name] for name in names]
    facts: Facts = {}
    for key, *values in filter(None, pairs):
        if not any(values) and (parts := re.fullmatch(r"([^:=]+)[:=](.+)", key)):
            key, values = parts[1], [parts[2]]
        if key in values:  # a block for each channel, side by side
            values = [value for before, value in pairwise([key, *values]) if before == key]
        key, unit = split_unit(key)
        if any(value.strip() for value in values):
            facts[squeeze(key)] = [f"{value.strip()} {unit}".strip() for value in values[: max(width, 1)]]
    return facts


def _fact(facts: Facts, keys: tuple[str, ...], decimal: str) -> float | None:
    """The value, in SI, of the first of `keys` that has a number other than zero."""
    return next((value for key in keys if key in facts and (value := quantity(facts[key][0], decimal))), None)
