"""Rows that wait for a reader who may be away for hours: first in memory, and then in a temporary file."""

import errno
import os
import pickle
import shutil
import tempfile
from collections import deque
from dataclasses import dataclass
from typing import IO

import numpy as np

from ..signals import Columns, join, select_rows

_MEMORY = 64 << 20  # bytes
_SPARE_DISK = 1 << 30  # bytes that are left free, for the recording among others


@dataclass(frozen=True)
class _Piece:
    first_time: float  # s
    last_time: float
    rows: Columns | int  # or where they start in the file


class Backlog:
    """Rows leave in the order in which they came. One thread at a time may use it."""

    def __init__(self) -> None:
        self._pieces: deque[_Piece] = deque()
        self._bytes_in_memory = self._pieces_in_file = 0
        self._file: IO[bytes] | None = None

    @property
    def span(self) -> tuple[float, float] | None:
        """The times of the first and the last row, if there are any."""
        return (self._pieces[0].first_time, self._pieces[-1].last_time) if self._pieces else None

    def put(self, rows: Columns) -> None:
        """Raises OSError if there is no room for them."""
        if len(rows["t"]):
            self._pieces.append(self._in_memory(rows) if self._bytes_in_memory < _MEMORY else self._in_file(rows))

    def take(self, end: float) -> Columns:
        """Remove the rows from before the time `end`. There must be one."""
        taken = []
        while self._pieces and self._pieces[0].first_time < end:
            taken.append(self._pop())
        rows = taken.pop()
        count = int(np.searchsorted(rows["t"], end))
        if count < len(rows["t"]):
            self._pieces.appendleft(self._in_memory(select_rows(rows, slice(count, None))))
        return join([*taken, select_rows(rows, slice(count))])

    def clear(self) -> None:
        self._pieces.clear()
        self._bytes_in_memory = self._pieces_in_file = 0
        self._delete_file()

    def _in_memory(self, rows: Columns) -> _Piece:
        self._bytes_in_memory += _size(rows)
        return _Piece(rows["t"][0], rows["t"][-1], rows)

    def _in_file(self, rows: Columns) -> _Piece:
        if shutil.disk_usage(tempfile.gettempdir()).free < _SPARE_DISK:
            raise OSError(errno.ENOSPC, f"under {_SPARE_DISK >> 30} GiB is free in {tempfile.gettempdir()}")
        self._file = self._file or tempfile.TemporaryFile(prefix="deltaflux-")  # noqa: SIM115
        start = self._file.seek(0, os.SEEK_END)
        pickle.dump(rows, self._file)
        self._file.flush()
        self._pieces_in_file += 1
        return _Piece(rows["t"][0], rows["t"][-1], start)

    def _pop(self) -> Columns:
        stored = self._pieces.popleft().rows
        if not isinstance(stored, int):
            self._bytes_in_memory -= _size(stored)
            return stored
        assert self._file
        self._file.seek(stored)
        rows = pickle.load(self._file)
        self._pieces_in_file -= 1
        if not self._pieces_in_file:
            self._delete_file()
        return rows

    def _delete_file(self) -> None:
        if self._file:
            self._file.close()
        self._file = None


def _size(rows: Columns) -> int:
    return sum(values.nbytes for values in rows.values())
