"""Columns of one raster with their time in seconds: finds that time, checks it, and judges its spacing."""

import itertools
import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..config.log import ColumnChoice, Log
from ..config.toml_text import to_toml
from ..errors import InputError
from .mapping import Pick, Place, find_column, places_of
from .readers.source import Chunk, Raster, Source, reading
from .stamps import Spacing, find_spacing
from .units import is_index_name, is_time_name, lookup

log = logging.getLogger(__name__)

_LATEST = 1e20  # beyond any clock in any unit: such a stamp is as good as missing
_HEAD_ROWS = 50_000  # to judge the spacing by


@dataclass(frozen=True)
class TimeAxis:
    """t = value × scale + offset, where the value is a column's or else the row's number."""

    place: Place | None
    scale: float
    offset: float
    is_stated: bool = True  # false where the scale is only the config's period
    has_unit: bool = True

    def line(self, unit: str) -> str:
        """The line of [log] that would give the time this unit, for messages."""
        return f"time = {to_toml({'column': self.place.column.name if self.place else 1, 'unit': unit})}"


def find_time(source: Source, raster: Raster, settings: Log, used: list[Place], period: float) -> TimeAxis:
    """The raster's time: the column that `log.time` names, else one that looks like a time, else the row's number.

    Columns in `used` are signals, and are not guessed to be the time. `period` (s) spaces the rows where the file does
    not. Raises InputError if the column's unit is not one of time.
    """
    places = [place for place in places_of(source) if place.raster is raster]
    free = [place for place in places if place not in used]
    choice = settings.time if isinstance(settings.time, ColumnChoice) else None
    wanted = choice.column if choice else settings.time
    place: Place | None
    if isinstance(wanted, str | int) and (
        len(source.rasters) == 1 or any(wanted in (each.column.name, each.number) for each in places)
    ):
        place = find_column(source, wanted, "log.time", places)
    else:
        choice = None
        named = [
            each
            for each in free
            if is_time_name(each.column.name) and (each.index == 0 or each.column.name.lower() != "x")
        ]
        timed = [each for each in free if (lookup(each.unit) or ("",))[0] == "time" and each.index == 0]
        indexed = [
            each for each in free if is_index_name(each.column.name) and _counts_rows(source, raster, each.index)
        ]
        place = places[raster.time] if raster.time is not None else next(iter(named + timed + indexed), None)
        if place is None and free and free[0].index == 0 and not free[0].unit and _only_rises(source, raster, 0):
            place = free[0]
    counted = TimeAxis(None, next((each.period for each in raster.periods), period), raster.start, bool(raster.periods))
    if place is None:
        return counted
    unit = (choice.unit if choice else None) or place.unit
    kind, size = lookup(unit) or ("", 1.0)
    if unit and kind not in ("time", "index") and not (choice and choice.scale != 1):
        raise InputError(
            f"{source.path}: the time, {place.column.name!r}, is in {unit!r}. "
            f"Add this under [log], with the right unit: {TimeAxis(place, 1, 0).line('s')}"
        )
    if choice and (choice.unit or choice.scale != 1):
        return TimeAxis(place, choice.scale * size, choice.offset * size)
    is_nameless = not is_time_name(place.column.name) or place.column.name.lower() == "x"
    if kind == "index" or (not unit and is_nameless and _counts_rows(source, raster, place.index)):
        return TimeAxis(place, counted.scale, counted.offset, counted.is_stated)
    return TimeAxis(place, size, 0.0, has_unit=bool(unit))


class TimedColumns:
    """Columns of one raster, read together in SI with their time. Rows in which none has a value are left out.

    The first rows give `start` (s), `spacing`, and `filled_shares`: for each column, the share of rows with a value.
    """

    def __init__(
        self, source: Source, axis: TimeAxis, picks: dict[str, Pick], expected_period: float, riders: int = 0
    ) -> None:
        """A value in one of the last so many picks, the `riders`, does not keep a row."""
        self._keepers = len(picks) - riders
        self._doubted: set[str] | None = None  # None while the first rows are read
        self.source, self.axis, self.picks = source, axis, picks
        self.raster = next(iter(picks.values())).place.raster
        self._has_warned = False
        head, rows = [], 0
        for t, chunk in self.chunks():
            head.append((t, chunk.values))
            if (rows := rows + len(t)) >= _HEAD_ROWS:
                break
        if not head:
            raise InputError(f"{source.path} has no values for {', '.join(picks)}. Check what was exported.")
        t = np.concatenate([each for each, _ in head])
        self.start, self._doubted = float(t[0]), set()
        self.filled_shares = np.isfinite(np.concatenate([values for _, values in head], axis=1)).mean(axis=1)
        self.spacing = (
            find_spacing(t, expected_period)
            if len(t) > 1
            else Spacing(expected_period if axis.place else axis.scale, True)
        )
        if not self.spacing.period:
            raise InputError(
                f"{source.path}: the time stands still at {self.start:g}. Name the right column in log.time."
            )

    def chunks(self) -> Iterator[tuple[np.ndarray, Chunk]]:
        """From the start of the file: times in s, and a chunk with a row for each pick.

        Raises InputError if the time runs backwards.
        """
        place, picks = self.axis.place, list(self.picks.values())
        indices = [pick.place.index for pick in picks] + ([place.index] if place else [])
        rows, last = 0, -np.inf
        with reading(self.source.path):
            for chunk in self.raster.read(indices):
                values, count = chunk.values[: len(picks)], chunk.values.shape[1]
                with np.errstate(all="ignore"):
                    t = (
                        chunk.values[-1] if place else np.arange(rows, rows + count)
                    ) * self.axis.scale + self.axis.offset
                    for row, pick in zip(values, picks, strict=True):
                        if (pick.scale, pick.offset) != (1, 0):
                            row[:] = row * pick.scale + pick.offset
                    is_whole = -_LATEST < t.min() <= t.max() < _LATEST and not np.isnan(values[0].min())
                self._check_values(values)
                rows += count
                chunk = Chunk(values, chunk.locate, chunk.progress)
                if not is_whole:
                    t[~(np.abs(t) < _LATEST)] = np.nan
                    has_values = ~np.isnan(values[: self._keepers]).all(axis=0)
                    if len(timeless := np.flatnonzero(has_values & ~np.isfinite(t))) and not self._has_warned:
                        self._has_warned = True
                        log.warning(
                            "%s, %s has no time. Such rows are left out.", self.source.path, chunk.locate(timeless[0])
                        )
                    t, chunk = _only(np.flatnonzero(has_values & np.isfinite(t)), t, chunk)
                if len(t):
                    self._check_order(t, last, chunk)
                    last = t[-1]
                    yield t, chunk

    def _check_values(self, values: np.ndarray) -> None:
        """Raises InputError for values in a wrong unit. If it is too late to leave an optional signal out, it warns."""
        for row, (name, pick) in zip(values, self.picks.items(), strict=True):
            if name not in (self._doubted or ()) and (doubt := pick.doubt(row)):
                if self._doubted is None or not pick.is_optional:
                    raise InputError(f"{self.source.path}: {doubt}")
                self._doubted.add(name)
                log.warning("%s: %s", self.source.path, doubt)

    def _check_order(self, t: np.ndarray, last: float, chunk: Chunk) -> None:
        if t[0] < last or (t[1:] < t[:-1]).any():
            before = np.r_[last, t[:-1]]
            at = int((t < before).argmax())
            raise InputError(
                f"{self.source.path}, {chunk.locate(at)}: time runs backwards, from {before[at]:.10g} s to "
                f"{t[at]:.10g} s. Sort the rows, or split the file there if it holds several runs."
            )


def _only(kept: np.ndarray, t: np.ndarray, chunk: Chunk) -> tuple[np.ndarray, Chunk]:
    return t[kept], Chunk(chunk.values[:, kept], lambda sample: chunk.locate(int(kept[sample])), chunk.progress)


def _first_steps(source: Source, raster: Raster, index: int) -> np.ndarray:
    """The differences between a column's successive values, over its first chunk."""
    with reading(source.path):
        values = np.concatenate([[], *(chunk.values[0] for chunk in itertools.islice(raster.read([index]), 1))])
    return np.diff(values[np.abs(values) < _LATEST])


def _only_rises(source: Source, raster: Raster, index: int) -> bool:
    """Whether the column nearly always rises. A rare step back is allowed, so that it is reported and not hidden."""
    steps = _first_steps(source, raster, index)
    return bool(len(steps) and np.mean(steps < 0) < 0.002 and np.mean(steps > 0) > 0.5)


def _counts_rows(source: Source, raster: Raster, index: int) -> bool:
    steps = _first_steps(source, raster, index)
    return bool(len(steps) and np.median(steps) == 1)
