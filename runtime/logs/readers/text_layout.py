"""Works out from the start of a text file how its table is laid out. The rules are general: no vendor is named."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from ...config.log import Log
from ...errors import InputError
from ..units import is_time_name, looks_like_unit, lookup, quantity, split_unit, squeeze
from .cells import decimal_mark, is_clock, is_missing, is_number
from .source import MOST_COLUMNS, Column

COMMENT_MARKS = ("#", "%", "//")
_SEPARATORS = ("\t", ";", ",", "|", " ")  # the last stands for any run of blanks
_LONGEST_PREAMBLE = 2000  # lines
# Such as "12 A" or "(1.5)": its column counts as one of numbers, so that the complaint names the cell.
_NEARLY_A_NUMBER = re.compile(r"\s*\(?[-+]?\d[\d.,]*(e[-+]?\d+)?[)-]?\s*[^\d\s]{0,6}\s*", re.I)
# Preamble keys, as `squeeze` leaves them.
_NAME_KEYS = ("tracename", "channelname", "signalname", "source")
_UNIT_KEYS = ("verticalunits", "verticalunit", "vunit", "yunitlabel", "yunit", "yunits", "unit", "units")
_TIME_UNIT_KEYS = ("horizontalunits", "horizontalunit", "hunit", "xunit", "xunits")
_PERIOD_KEYS = ("sampleinterval", "samplinginterval", "sampleperiod", "samplingperiod", "hresolution", "deltax",
                "increment", "xincrement", "timeinterval", "tinc", "dt")  # fmt: skip
_RATE_KEYS = ("samplerate", "samplingrate", "samplingfrequency", "samplefrequency", "fs")
_START_KEYS = ("start", "x0", "hoffset", "xorigin")


@dataclass(frozen=True)
class TextLayout:
    separator: str
    decimal: str
    first_line: int  # of the data, from 0
    width: int  # cells in a usual line
    full_width: int  # up to the last column of numbers
    widest: int  # up to the last column with a name or a value
    columns: list[Column]
    clocks: frozenset[int]  # cells that hold clock times
    preamble: frozenset[str]
    period: float | None
    start: float


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = re.findall(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+|\S+(?: [\[(][^\])]*[\])])?', line)
        return [cell.strip('"') for cell in cells]
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return line.split(separator)


def find_layout(lines: list[str], settings: Log, place: str) -> TextLayout:
    late = [line for line in lines[-400:] if re.search(r"\d", line) and not line.lstrip().startswith(COMMENT_MARKS)]
    late = late[-1 - max(2, len(late) // 2) :][:: 1 + len(late) // 60]
    separator = settings.separator or max(_SEPARATORS, key=lambda each: _score(late, each))
    sample = [split(line, separator) for line in late]
    if any(len(cells) > MOST_COLUMNS for cells in sample):
        raise InputError(f"{place} has over {MOST_COLUMNS} columns. Export only the signals needed, one sample a line.")
    rows = [split(line, separator) for line in lines[:_LONGEST_PREAMBLE]]
    numeric = _numeric_cells(sample)
    first = _first_data_row(rows, numeric) if numeric else None
    if first is None:
        raise InputError(
            f"{place} holds no rows of numbers. Export the samples as delimited text, or set log.separator. "
            "For bytes saved from a port, add --raw."
        )
    stride = 1 + (len(lines) - first) * len(numeric) // 2000
    body = [cells for line in lines[first::stride] if _is_data(cells := split(line, separator), numeric)]
    body += rows[first : first + 50]
    numeric = _numeric_cells(body) or numeric
    width = Counter(map(len, body)).most_common(1)[0][0]
    clocks = frozenset(cell for cell in numeric if any(is_clock(_at(cells, cell)) for cells in body[:20]))
    values = [_at(cells, cell) for cells in body for cell in numeric if cell not in clocks]
    decimal = settings.decimal or decimal_mark(values, place)

    above = [[cell.strip() for cell in cells] for cells in rows[:first] if any(cell.strip() for cell in cells)]
    names, units = _header(above, numeric)
    facts = _facts(above, rows[first : first + 30] if numeric[0] >= 2 else [], names, units, width)
    if keyed := next((cells for cells in above if squeeze(cells[0]) in _NAME_KEYS and len(cells) > 1), None):
        names = names if names and is_time_name(names[0]) and keyed is not names else ["", *keyed[1:]]
    if not units and (listed := next((facts[key] for key in _UNIT_KEYS if key in facts), None)):
        time_unit = next((facts[key][0] for key in _TIME_UNIT_KEYS if key in facts), "")
        if len(listed) == 1:  # for every channel that does not name its own
            listed = [
                listed[0] * (not split_unit(name)[1] and "rpm" not in name.lower()) for name in names[1:]
            ] or listed
        units = [""] * (numeric[0] if numeric[0] >= 2 else 0) + [time_unit, *listed]
    columns = [
        Column(_at(names, cell) or f"column {cell + 1}", "s" if cell in clocks else _at(units, cell), cell + 1)
        for cell in numeric
    ]
    rate = _fact(facts, _RATE_KEYS, decimal)
    period = _fact(facts, _PERIOD_KEYS, decimal) or (1 / rate if rate else None)
    return TextLayout(
        *(separator, decimal, first, width, numeric[-1] + 1, max(width, len(names)), columns, clocks),
        frozenset(line.strip() for line in lines[:first]),
        period if period and period > 0 else None,
        _fact(facts, _START_KEYS, decimal) or 0.0,
    )


def _at(cells: list[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell)


def _score(lines: list[str], separator: str) -> float:
    """The right separator gives many numbers and little else."""
    cells = [cell for line in lines for cell in split(line, separator)[: MOST_COLUMNS + 1] if cell.strip()]
    return sum(map(_is_value, cells)) ** 2 / max(len(cells), 1)


def _numeric_cells(rows: list[list[str]]) -> list[int]:
    """The places that hold more numbers than words. A sparse column counts; a few notes beside the data do not."""
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    numbers: Counter[int] = Counter()
    words: Counter[int] = Counter()
    for cells in rows:
        for place, cell in enumerate(cells[:width]):
            if not is_missing(cell):
                (numbers if _is_value(cell) or _NEARLY_A_NUMBER.fullmatch(cell) else words)[place] += 1
    found = sorted(place for place, count in numbers.items() if count > words[place] or (count == words[place] == 1))
    notes_beside = numbers[0] < words[0] < len(rows) / 2 and numbers[1] <= words[0]
    return [place for place in found if not (place == 1 and notes_beside)]


def _is_data(cells: list[str], numeric: list[int]) -> bool:
    leading = _at(cells, numeric[0])
    numbers = sum(_is_value(_at(cells, place)) for place in numeric)
    is_spoiled = numbers == len(numeric) - 1 >= 2 and bool(re.search(r"\d[.,]\d|\s\d+$", leading))
    return (
        len(cells) > numeric[-1]
        and (_is_value(leading) or is_missing(leading) or is_spoiled)
        and 2 * numbers >= len(numeric)
    )


def _first_data_row(rows: list[list[str]], numeric: list[int]) -> int | None:
    filled = [(number, cells) for number, cells in enumerate(rows) if any(cell.strip() for cell in cells)]
    # Where the first column is empty in the data, any line that starts with a word is preamble.
    is_margin = numeric[0] == 1 and not filled[-1][1][0].strip()
    for at, (number, cells) in enumerate(filled):
        if not _is_data(cells, numeric) or (is_margin and cells[0].strip()):
            continue
        names_follow = any(
            len(later) > numeric[-1]
            and not any(_is_value(cell) or is_missing(cell) for cell in later[: numeric[-1] + 1])
            for _, later in filled[at + 1 : at + 3]
        )
        is_numbering = len(cells) > 2 and [cell.strip() for cell in cells] == list(map(str, range(len(cells))))
        if not names_follow and not (is_numbering and at == 0):
            return number
    return None


def _header(above: list[list[str]], numeric: list[int]) -> tuple[list[str], list[str]]:
    """The line of names and the line of units, in either order, among the last lines before the data."""
    names: list[str] = []
    units: list[str] = []
    for cells in reversed(above[-4:]):
        cells = _uncommented(cells, numeric[-1] + 1)
        given = [_at(cells, place) for place in numeric if _at(cells, place)]
        if not units and given and _are_units(cells[0], given, could_be_names=cells is above[0]):
            units = cells
        elif names:
            break
        elif len(cells) > numeric[-1] and 2 * len(given) >= len(numeric):
            is_fact = 2 * sum(map(_is_value, given)) >= len(given) and not (is_time_name(cells[0]) or units)
            if is_fact or any(map(is_clock, given)) or squeeze(cells[0]) in _UNIT_KEYS + _TIME_UNIT_KEYS:
                break
            names = cells
    return names, units


def _uncommented(cells: list[str], width: int) -> list[str]:
    if cells[0] in COMMENT_MARKS:  # a lone # may also name a column of row numbers
        return cells[1:] if len(cells) > width and cells[-1] else cells
    return [cells[0].lstrip("#%/ "), *cells[1:]] if cells[0].startswith(COMMENT_MARKS) else cells


def _are_units(first: str, given: list[str], could_be_names: bool) -> bool:
    if squeeze(first) in _UNIT_KEYS + _TIME_UNIT_KEYS:  # a preamble's line, which is read by its key
        return False
    starts_with_seconds = not could_be_names and first.strip("[]()") in ("s", "ms", "us", "µs") and lookup(first)
    return bool(starts_with_seconds) or sum(map(looks_like_unit, given)) > 0.6 * len(given)


def _facts(
    above: list[list[str]], beside: list[list[str]], names: list[str], units: list[str], width: int
) -> dict[str, list[str]]:
    """Keys and their values: from the preamble, from beside the data, and from names that have a value for a unit."""
    pairs = [cells for cells in above if cells is not names and cells is not units] + [cells[:2] for cells in beside]
    pairs += [[name, value] for name, value in zip(names, units, strict=False) if is_number(value)]
    pairs += [[name] for name in names]
    facts: dict[str, list[str]] = {}
    for key, *values in filter(None, pairs):
        if not any(values) and (parts := re.fullmatch(r"([^:=]+)[:=](.+)", key)):
            key, values = parts[1], [parts[2]]
        if key in values:  # a block for each channel, side by side
            values = [value for before, value in pairwise([key, *values]) if before == key]
        key, unit = split_unit(key)
        if any(value.strip() for value in values):
            facts[squeeze(key)] = [f"{value.strip()} {unit}".strip() for value in values[: max(width, 1)]]
    return facts


def _fact(facts: dict[str, list[str]], keys: tuple[str, ...], decimal: str) -> float | None:
    return next((value for key in keys if key in facts and (value := quantity(facts[key][0], decimal))), None)
