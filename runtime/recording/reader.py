"""Reads recordings, whole or damaged. docs/recording.md has the format."""

import base64
import json
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..arrow import dtype_of, to_batch
from ..config import Config
from ..config.estimate_warning import warn_if_estimated
from ..config.loading import validate
from ..errors import InputError
from ..files import check_readable
from ..observers.kinds import KIND_NAMES, kind_fields
from ..observers.observer_set import Member, build_observer_set
from ..observers.rerun import Checkpoints
from ..observers.table import Table
from ..signals import Columns
from .batches import MESSAGE_MARK, UNREADABLE, Batch, BatchReader, header_size, next_message
from .recorder import FORMAT_VERSION, SPARE_MARK, header_checksum
from .stored import (
    check_header,
    check_observers,
    check_summary,
    checked_rows,
    checked_states,
    first_states,
    refusing_nonsense,
)

_END_OF_STREAM = MESSAGE_MARK + bytes(4)
_HEAD_SIZE = 1 << 20  # bytes
_READ_AHEAD = 1 << 20  # bytes
_CHUNK_ROWS = 1 << 18


def read_recording(path: str | os.PathLike[str]) -> pa.Table:
    """Every sound batch of a recording. Damage is passed over with a warning."""
    recording = Recording(Path(path))
    warn_if_estimated(recording.config)
    table = pa.Table.from_batches((to_batch(rows, recording.schema) for rows in recording.chunks()), recording.schema)
    for problem in recording.problems():
        warnings.warn(f"{path}: {problem}", stacklevel=2)
    return table


def is_recording(path: Path) -> bool:
    """Judged by the file's first bytes, not its name. Raises InputError if it cannot be read."""
    check_readable(path)
    with path.open("rb") as file:
        head = file.read(_HEAD_SIZE)
    return SPARE_MARK in head or (head.startswith(MESSAGE_MARK) and b"deltaflux.crc32" in head)


class Recording:
    """A recording's header, and its rows on demand. Raises InputError if the file is not one, or is too new.

    `summary` and the counts of damage are known once all the batches have been read. Each of the `checkpoints` is known
    once its row has been read.
    """

    def __init__(self, path: Path) -> None:
        check_readable(path)
        self.path = path
        self.summary: dict[str, Any] | None = None
        self.checkpoints: Checkpoints = {}
        self.damaged_places = self.unchecked_batches = 0
        self.cut_short = self._header_mended = False
        self.fraction_read = 0.0
        self.schema, self._first_batch = self._read_schema()
        with refusing_nonsense(path):
            self._read_header()

    def _read_header(self) -> None:
        path, header = self.path, json.loads(self.schema.metadata.get(b"deltaflux", b"0"))
        check_header(header)
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has recording format {header['format_version']}, and this deltaflux reads up to "
                f"{FORMAT_VERSION}. Upgrade to deltaflux {header['written_by']} or later."
            )
        self.settings: dict[str, Any] = header["config"]
        self.config: Config = validate(self.settings, {}, f"{path}, its config")
        self.observer_set: list[Member] = build_observer_set(self.config, list(map(_stored_table, header["tables"])))
        check_observers(self.observer_set, self.schema)
        self._first_states = first_states(header, self.observer_set)

    def problems(self) -> list[str]:
        """The damage found so far, as sentences to follow the file's name."""
        found = ["its header is damaged, so the spare copy was used."] if self._header_mended else []
        if self.damaged_places:
            found.append(f"it is damaged in {self.damaged_places} place(s); the rows there were left out.")
        if self.unchecked_batches:
            found.append("it lacks its checksums, so another program has saved it and may have changed it.")
        return found

    def chunks(self) -> Iterator[Columns]:
        """The rows of every sound batch, from the start, in pieces large enough for NumPy to be efficient.

        Damage is passed over, and counted in `damaged_places`.
        """
        gathered, rows = [], 0
        with refusing_nonsense(self.path):
            for batch in self._sound_batches():
                self._take_notes(batch)
                gathered.append(batch.columns)
                if (rows := rows + batch.rows) >= _CHUNK_ROWS:
                    yield checked_rows(self._joined(gathered))
                    gathered, rows = [], 0
            if rows:
                yield checked_rows(self._joined(gathered))

    def _sound_batches(self) -> Iterator[Batch]:
        self.damaged_places = self.unchecked_batches = 0
        size = self.path.stat().st_size
        position, in_damage, ended = self._first_batch, False, False
        with self.path.open("rb", buffering=_READ_AHEAD) as file:
            reader = BatchReader(file, self.schema)
            while position < size and not ended:
                for batch, end in reader.read_from(position):
                    self.damaged_places += in_damage
                    position, in_damage = end, False
                    self.fraction_read = position / size
                    yield batch
                file.seek(position)
                ended = file.read(len(_END_OF_STREAM) + 1) == _END_OF_STREAM
                if not ended and position < size:
                    position, in_damage = next_message(file, position, size), True
        # A bad last batch is what a crash leaves, unless the end mark shows that the file was finished.
        self.damaged_places += in_damage and ended
        self.cut_short = not ended

    def _take_notes(self, batch: Batch) -> None:
        self.unchecked_batches += not batch.has_checksum
        if batch.summary is not None:
            check_summary(batch.summary)
            self.summary = batch.summary
        if batch.rows and (states := self._first_states or batch.states):
            time = float(self._joined([batch.columns])["t"][0])
            self.checkpoints[time], self._first_states = checked_states(states, self.observer_set), []

    def _joined(self, batches: list[list[memoryview]]) -> Columns:
        return {
            field.name: np.frombuffer(bytearray().join(pieces), dtype_of(field.type))
            for field, pieces in zip(self.schema, zip(*batches, strict=True), strict=True)
        }

    def _read_schema(self) -> tuple[pa.Schema, int]:
        """The schema, from its spare copy if need be, and the byte at which the first batch starts."""
        with self.path.open("rb") as file:
            head = file.read(_HEAD_SIZE)
        if schema := _sound_schema(head):
            # The stated size may be damaged, so it counts only where ours does not fit, as in another program's file.
            size = schema.serialize().size
            return schema, size if head.startswith(MESSAGE_MARK, size) else header_size(head)
        try:
            spare = base64.b64decode(head.partition(SPARE_MARK)[2].partition(b";")[0])
        except ValueError:
            spare = b""
        if schema := _sound_schema(spare):
            self._header_mended = True
            return schema, len(spare)
        raise InputError(
            f"{self.path} is not a deltaflux recording, or ends within its header. "
            "`deltaflux run --record FILE.arrows` makes one."
        )


def _stored_table(table: dict[str, Any]) -> Table:
    """Format 1 did not store what follows from the kind."""
    return Table(kind_fields(KIND_NAMES[table["kernel"]["kind"]]) | table["kernel"], table["settling"])


def _sound_schema(data: bytes) -> pa.Schema | None:
    """The schema at the start of `data`; None if it cannot be read or fails its checksum."""
    try:
        schema = pa.ipc.read_schema(pa.py_buffer(data))
        notes = schema.metadata or {}
        sound = notes.get(b"deltaflux.crc32") == header_checksum(notes.get(b"deltaflux", b""), schema).encode()
    except UNREADABLE:
        return None
    return schema if sound and schema.equals(pa.schema(list(schema))) else None  # in this machine's byte order
