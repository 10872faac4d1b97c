"""Where a column is in a log, and finding it by its name or number."""

import re
from dataclasses import dataclass

from ..errors import InputError, suggest
from .names import signal_called
from .readers.source import Column, Raster, Source
from .units import split_unit, squeeze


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
        is_a_phase = re.search(r"[_ ][av]$", name, re.I) and signal_called(name)  # i_a and u_v, not amperes and volts
        return "" if is_a_phase else split_unit(name)[1]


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
