"""Works out from the start of a text file how its table is laid out. The rules are general: no vendor is named."""

from dataclasses import dataclass

from ...config.log import Log
from .cells import decimal_mark, is_clock
from .source import Column
from .text_header import Header, read_header
from .text_rows import DataRows, cell_at, find_data_rows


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
    preamble: frozenset[str]  # the lines before the data, stripped
    period: float | None  # s, if the file states it
    start: float  # s


def find_layout(lines: list[str], settings: Log, place: str) -> TextLayout:
    """The layout of a file that starts with `lines`. A separator or decimal mark in `settings` is not guessed.

    Raises InputError, naming `place`, if the lines hold no table of numbers or their decimal mark is ambiguous.
    """
    data = find_data_rows(lines, settings.separator, place)
    clocks = _clock_cells(data)
    decimal = settings.decimal or decimal_mark(_sampled_numbers(data, clocks), place)
    header = read_header(lines, data, decimal)
    return TextLayout(
        separator=data.separator,
        decimal=decimal,
        first_line=data.first_line,
        width=data.width,
        full_width=data.numeric[-1] + 1,
        widest=max(data.width, len(header.names)),
        columns=[_column(header, cell, is_clock_time=cell in clocks) for cell in data.numeric],
        clocks=clocks,
        preamble=frozenset(line.strip() for line in lines[: data.first_line]),
        period=header.period,
        start=header.start,
    )


def _clock_cells(data: DataRows) -> frozenset[int]:
    return frozenset(cell for cell in data.numeric if any(is_clock(cell_at(row, cell)) for row in data.sample[:20]))


def _sampled_numbers(data: DataRows, clocks: frozenset[int]) -> list[str]:
    return [cell_at(row, cell) for row in data.sample for cell in data.numeric if cell not in clocks]


def _column(header: Header, cell: int, is_clock_time: bool) -> Column:
    name = cell_at(header.names, cell) or f"column {cell + 1}"
    return Column(name, "s" if is_clock_time else cell_at(header.units, cell), cell + 1)
