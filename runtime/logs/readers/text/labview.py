"""LabVIEW's text files (LVM). Their header says where the data start, and has a cell above each channel."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from ....config.log import Log
from ....errors import InputError
from ...units import quantity
from ..source import Chunk, Raster, StatedPeriod
from .cells import is_value
from .header import Header
from .layout import TextLayout, decimal_of, layout_of
from .rows import LONGEST_PREAMBLE, DataRows, cell_at, split

_TIME = "X_Value"  # the name of each column of time, which starts the line of names
Keyed = dict[str, list[str]]  # the header's lines as cells, by their first


def has_header(lines: list[str]) -> bool:
    return lines[0].startswith("LabVIEW Measurement") and _names_line(lines) is not None


def find_layout(lines: list[str], settings: Log, place: str) -> TextLayout:
    """As `layout.find_layout`, for lines that `has_header` accepts."""
    first = (_names_line(lines) or 0) + 1
    separator = settings.separator or lines[first - 1][len(_TIME)]
    keyed = _keyed(lines, separator)
    if not (names := keyed.get(_TIME)):
        remedy = "Correct log.separator, or leave it out" if settings.separator else "Check what LabVIEW saved"
        raise InputError(f"{place}, line {first}: {separator!r} does not split {_TIME} from the other names. {remedy}.")
    channels = range(len(names) - (names[-1] == "Comment"))
    rows = (split(line, separator) for line in lines[first : first + 50] + lines[first :: 1 + len(lines) // 200])
    sample = [row for row in rows if any(map(is_value, row)) and (is_value(row[0]) or not row[0].strip())]
    numeric = [cell for cell in channels if any(is_value(cell_at(row, cell)) for row in sample)]
    if not numeric:
        raise InputError(f"{place} holds no rows of numbers. Check what LabVIEW saved.")
    data = DataRows(separator, first, numeric, sample)
    stated = cell_at(keyed.get("Decimal_Separator", []), 1)
    decimal = settings.decimal or (stated if stated in (".", ",") else decimal_of(data, place))
    units = ["" if name == _TIME else cell_at(keyed.get("Y_Unit_Label", []), cell) for cell, name in enumerate(names)]
    period, start = _timing(keyed, next((cell for cell in numeric if names[cell] != _TIME), 1), decimal)
    periods = [] if names[numeric[0]] == _TIME else _stated(period)
    return layout_of(lines, data, Header(names, units, periods, start), decimal)


def split_by_timing(whole: Raster, lines: list[str], layout: TextLayout) -> list[Raster]:
    """A raster for each rate and start. A channel's own column of time, if it has one, stands to its left."""
    keyed, groups = _keyed(lines, layout.separator), defaultdict(list)
    has_one_time = keyed[_TIME].count(_TIME) == 1 and whole.columns[0].name == _TIME
    for index, column in enumerate(whole.columns):
        channel = column.position - (column.name != _TIME)
        groups[_timing(keyed, channel, layout.decimal)].append(index)
    if has_one_time or len(groups) == 1:
        return [whole]

    def read(members: list[int], indices: Sequence[int]) -> Iterator[Chunk]:
        return whole.read([members[index] for index in indices])

    rasters = []
    for (period, start), members in groups.items():
        columns = [whole.columns[index] for index in members]
        periods = [] if columns[0].name == _TIME else _stated(period)
        rasters.append(Raster(columns, partial(read, members), None, periods, start))
    return rasters


def _names_line(lines: list[str]) -> int | None:
    found = (number for number, line in enumerate(lines[:LONGEST_PREAMBLE]) if line.startswith(_TIME) and line != _TIME)
    return next(found, None)


def _keyed(lines: list[str], separator: str) -> Keyed:
    rows = ([cell.strip() for cell in split(line, separator)] for line in lines[: (_names_line(lines) or 0) + 1])
    return {cells[0]: cells for cells in rows if cells}


def _timing(keyed: Keyed, cell: int, decimal: str) -> tuple[float, float]:
    """The period and the start, in s, of the channel in this cell. A header with one value has it for all."""
    cells = (keyed.get(key, []) for key in ("Delta_X", "X0"))
    period, start = (quantity(cell_at(row, cell) or cell_at(row, 1), decimal) or 0.0 for row in cells)
    return (0.0, 0.0) if cell_at(keyed.get("X_Dimension", []), cell) == "Frequency" else (period, start)


def _stated(period: float) -> list[StatedPeriod]:
    """LabVIEW writes 1 for data that have no timing. It may round to six decimals: 0.000098 for 10,240 Hz."""
    if not period > 0 or period == 1:
        return []
    is_rounded = period < 1e-3 and period == round(period, 6) and abs(1 / period - round(1 / period)) > 1e-6
    return [StatedPeriod(period, "the header's Delta_X" + " (perhaps rounded)" * is_rounded, is_certain=not is_rounded)]


class Segments:
    """Checks that each segment continues the one before. The reader must count its `rows`."""

    def __init__(self, layout: TextLayout) -> None:
        self._layout = layout
        self.rows = 0  # read so far

    def check(self, cells: list[str], place: str) -> None:
        """Raise InputError if this line of a later segment's header shows a gap or another rate.

        An X0 equal to the first segment's says nothing of where its segment lies.
        """
        layout, key = self._layout, cells[0].strip()
        value = quantity(cells[1], layout.decimal) if len(cells) > 1 else None
        if value is None or not layout.periods:
            return
        period = layout.periods[0].period
        is_off_time = value != layout.start and abs((value - layout.start) / period - self.rows) > 0.5
        if (key == "Delta_X" and abs(value / period - 1) > 1e-6) or (key == "X0" and is_off_time):
            raise InputError(
                f"{place}: by its {key}, this segment does not continue the last at the same rate. Split the file "
                "there, or save it with a time column (X_Columns One)."
            )
