"""Finds the rows of numbers in a text file: their separator, their first line, and which of their cells are numbers."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from ....errors import InputError
from ..source import MOST_COLUMNS
from .cells import is_missing, is_value, unit_in_cell

COMMENT_MARKS = ("#", "%", "//")
_SEPARATORS = ("\t", ";", ",", "|", " ")  # the last stands for any run of blanks
LONGEST_PREAMBLE = 2000  # lines
# Such as "12 A" or "(1.5)": its column counts as one of numbers, so that the complaint names the cell.
_NEARLY_A_NUMBER = re.compile(r"\s*\(?[-+]?\d[\d.,]*(e[-+]?\d+)?[)-]?\s*[^\d\s]{0,6}\s*", re.I)
_SAMPLED_CELLS = 2000  # about this many numbers are looked at, spread over the lines


@dataclass(frozen=True)
class DataRows:
    """Where the data are. Lines and cells are counted from 0."""

    separator: str
    first_line: int
    numeric: list[int]  # the cells that hold numbers or clock times
    sample: list[list[str]]  # rows of data from all over the lines, split into cells

    @property
    def width(self) -> int:
        """The number of cells in a usual row."""
        return _usual_width(self.sample)


def find_data_rows(lines: list[str], separator: str | None, place: str) -> DataRows:
    """Learn what data look like from the last lines, which are past any preamble, then find where such rows start.

    A `separator` of None is guessed. Raises InputError, naming `place`, if there are no rows or too many columns.
    """
    late_lines = _late_lines(lines)
    separator = separator or max(_SEPARATORS, key=lambda each: _score(late_lines, each))
    late_rows = [split(line, separator) for line in late_lines]
    if any(len(cells) > MOST_COLUMNS for cells in late_rows):
        raise InputError(f"{place} has over {MOST_COLUMNS} columns. Export only the signals needed, one sample a line.")
    numeric = _numeric_cells(late_rows)

    early_rows = [split(line, separator) for line in lines[:LONGEST_PREAMBLE]]
    first = _first_data_row(early_rows, numeric) if numeric else None
    if first is None:
        if complaint := next(filter(None, (unit_in_cell(cell) for cells in late_rows for cell in cells)), ""):
            raise InputError(f"{place}: {complaint}")
        raise InputError(
            f"{place} holds no rows of numbers. Export the samples as delimited text, or set log.separator. "
            "For bytes saved from a port, add --raw."
        )
    # A sparse column may be empty in all the late lines, so judge the cells again on a wider sample.
    sample = _spread_rows(lines[first:], separator, numeric) + early_rows[first : first + 50]
    return DataRows(separator, first, _numeric_cells(sample) or numeric, sample)


def split(line: str, separator: str) -> list[str]:
    """The cells of a line. A `separator` of " " is any run of blanks, except within quotes, a date or `Ia [A]`."""
    if separator == " ":
        cells = re.findall(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+|\S+(?: [\[(][^\])]*[\])])?', line)
        return [cell.strip('"') for cell in cells]
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return line.split(separator)


def cell_at(cells: list[str], place: int) -> str:
    """The cell at `place`, or "" if the row is shorter."""
    return cells[place] if place < len(cells) else ""


def _late_lines(lines: list[str]) -> list[str]:
    """Up to 60 of the last lines that hold a digit and are not comments."""
    with_digits = [
        line for line in lines[-400:] if re.search(r"\d", line) and not line.lstrip().startswith(COMMENT_MARKS)
    ]
    later_half = with_digits[-1 - max(2, len(with_digits) // 2) :]
    return later_half[:: 1 + len(with_digits) // 60]


def _spread_rows(lines: list[str], separator: str, numeric: list[int]) -> list[list[str]]:
    """The rows of data among evenly spaced lines."""
    stride = 1 + len(lines) * len(numeric) // _SAMPLED_CELLS
    rows = (split(line, separator) for line in lines[::stride])
    return [cells for cells in rows if _is_data(cells, numeric)]


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def _score(lines: list[str], separator: str) -> float:
    """How well `separator` fits the lines: the right one gives many numbers and little else."""
    cells = [cell for line in lines for cell in split(line, separator)[: MOST_COLUMNS + 1] if cell.strip()]
    return sum(is_value(cell) or bool(unit_in_cell(cell)) for cell in cells) ** 2 / max(len(cells), 1)


def _numeric_cells(rows: list[list[str]]) -> list[int]:
    """The places that hold more numbers than words. A sparse column counts; a few notes beside the data do not."""
    width = _usual_width(rows)
    numbers: Counter[int] = Counter()
    words: Counter[int] = Counter()
    for cells in rows:
        for place, cell in enumerate(cells[:width]):
            if not is_missing(cell):
                (numbers if is_value(cell) or _NEARLY_A_NUMBER.fullmatch(cell) else words)[place] += 1
    found = sorted(place for place, count in numbers.items() if count > words[place] or (count == words[place] == 1))
    notes_beside = numbers[0] < words[0] < len(rows) / 2 and numbers[1] <= words[0]
    return [place for place in found if not (place == 1 and notes_beside)]


def _is_data(cells: list[str], numeric: list[int]) -> bool:
    """Whether a row reaches the last `numeric` cell, starts as data do, and has numbers in half those cells."""
    leading = cell_at(cells, numeric[0])
    numbers = sum(is_value(cell_at(cells, place)) for place in numeric)
    is_spoiled = numbers == len(numeric) - 1 >= 2 and bool(re.search(r"\d[.,]\d|\s\d+$", leading))
    return (
        len(cells) > numeric[-1]
        and (is_value(leading) or is_missing(leading) or is_spoiled)
        and 2 * numbers >= len(numeric)
    )


def _has_margin(rows: list[list[str]], numeric: list[int]) -> bool:
    """Whether the first column is empty in the data, to judge by their last three rows."""
    data = (
        cells for cells in rows[::-1] if _is_data(cells, numeric) and not cells[0].lstrip().startswith(COMMENT_MARKS)
    )
    return numeric[0] == 1 and any(not cells[0].strip() for cells in islice(data, 3))


def _first_data_row(rows: list[list[str]], numeric: list[int]) -> int | None:
    """The index of the first row of data, passing over numbers that are part of the header; None if there is none."""
    filled = [(number, cells) for number, cells in enumerate(rows) if any(cell.strip() for cell in cells)]
    is_margin = _has_margin([cells for _, cells in filled], numeric)  # then a line that starts with a word is preamble
    for at, (number, cells) in enumerate(filled):
        if not _is_data(cells, numeric) or (is_margin and cells[0].strip()):
            continue
        names_follow = any(
            len(later) > numeric[-1]
            and not any(is_value(cell) or is_missing(cell) for cell in later[: numeric[-1] + 1])
            for _, later in filled[at + 1 : at + 3]
        )
        is_numbering = len(cells) > 2 and [cell.strip() for cell in cells] == list(map(str, range(len(cells))))
        if not names_follow and not (is_numbering and at == 0):
            return number
    return None
