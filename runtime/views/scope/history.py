"""The rows that the scope can show: the last minute of a live run, or the whole of a file."""

import tempfile
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from ...signals import Columns, join, select_rows

_LIVE_ROWS = 600_000
_COARSE = 512  # rows of a file that make two of its summary
_FINE_ROWS = 1_000_000  # the most that are read for one view


class History(Protocol):
    rows: Columns

    def view(self, start: float, end: float, buckets: int) -> Columns:
        """The rows from `start` to `end` (s), reduced by `decimate` to about two for each of `buckets`."""


def between(rows: Columns, start: float, end: float) -> Columns:
    """The rows from `start` to `end` (s), with one more at each side so that lines reach the edges."""
    first, last = np.searchsorted(rows["t"], (start, end))
    return select_rows(rows, slice(max(0, first - 1), last + 1))


def decimate(rows: Columns, size: int) -> Columns:
    """Two rows for every `size`: the least values and the greatest, in the order of the trend, with all their flags."""
    if size <= 2 or not len(rows["t"]):
        return {name: np.array(values) for name, values in rows.items()}
    firsts = np.arange(0, len(rows["t"]), size)
    reduced = {}
    for name, values in rows.items():
        picks = (np.bitwise_or,) * 2 if name == "status" else (np.fmin, np.fmax)
        pairs = np.column_stack([pick.reduceat(values, firsts) for pick in picks])
        is_falling = values[firsts] > values[np.r_[firsts[1:], len(values)] - 1]
        reduced[name] = np.where(is_falling[:, None], pairs[:, ::-1], pairs).ravel()
    return reduced


class LiveHistory:
    """The newest rows of a run, in fixed memory. `example` gives the columns and their types."""

    def __init__(self, example: Columns) -> None:
        self._store = {name: np.zeros(2 * _LIVE_ROWS, values.dtype) for name, values in example.items()}
        for values in self._store.values():
            values[:] = 0  # touched now, so that memory does not creep up for two minutes
        self._end = 0
        self.rows = select_rows(self._store, slice(0))

    def add(self, rows: Columns) -> None:
        count = min(len(rows["t"]), _LIVE_ROWS)
        if self._end + count > 2 * _LIVE_ROWS:
            for values in self._store.values():
                values[:_LIVE_ROWS] = values[self._end - _LIVE_ROWS : self._end]
            self._end = _LIVE_ROWS
        for name, values in self._store.items():
            values[self._end : self._end + count] = rows[name][len(rows["t"]) - count :]
        self._end += count
        self.rows = select_rows(self._store, slice(max(0, self._end - _LIVE_ROWS), self._end))

    def view(self, start: float, end: float, buckets: int) -> Columns:
        rows = between(self.rows, start, end)
        return decimate(rows, len(rows["t"]) // buckets)

    def frozen(self) -> "StoredHistory":
        """A copy of the present rows, which later ones do not change."""
        return StoredHistory([self.rows])


class StoredHistory:
    """Columns go to temporary files and are mapped back, so a file of any length can be zoomed to its samples."""

    def __init__(self, chunks: Iterable[Columns]) -> None:
        files, coarse = {}, []
        for rows in chunks:
            for name, values in rows.items():
                if name not in files:
                    files[name] = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (closed once mapped)
                values.tofile(files[name])
            coarse.append(decimate(rows, _COARSE))
        self._coarse = join(coarse)
        self.rows: Columns = {}
        for name, file in files.items():
            with file:
                self.rows[name] = np.memmap(file, self._coarse[name].dtype, "r")

    def view(self, start: float, end: float, buckets: int) -> Columns:
        rows = between(self.rows, start, end)
        rows = between(self._coarse, start, end) if len(rows["t"]) > _FINE_ROWS else rows
        return decimate(rows, len(rows["t"]) // buckets)
