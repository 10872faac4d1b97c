"""Reads recordings, whole or damaged. docs/recording.md has the format."""

import base64
import itertools
import json
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import pyarrow as pa

from ..arrow import to_columns
from ..config.estimate_warning import warn_if_estimated
from ..config.loading import validate
from ..errors import InputError
from ..ext.kernel.kernel import blank_state
from ..files import check_readable
from ..observers.kinds import KIND_NAMES, kind_fields
from ..observers.observer_set import Member, build_observer_set
from ..observers.rerun import Checkpoints, States
from ..observers.table import Table, overlaid
from ..signals import Columns
from .recorder import BATCH_ROWS, FORMAT_VERSION, SPARE_MARK, checksum, header_checksum

if TYPE_CHECKING:
    from ..config import Config

MESSAGE_MARK = b"\xff\xff\xff\xff"
_END_OF_STREAM = MESSAGE_MARK + bytes(4)
_LARGEST_MESSAGE = 1 << 26  # bytes: a greater length is a damaged one
_HEAD_SIZE = 1 << 20
_UNREADABLE = (pa.ArrowException, OSError, ValueError, EOFError)


def read_recording(path: str | os.PathLike[str]) -> pa.Table:
    """Every sound batch of a recording. Damage is passed over with a warning."""
    recording = Recording(Path(path))
    warn_if_estimated(recording.config)
    table = pa.Table.from_batches(recording.batches(), recording.schema)
    for problem in recording.problems():
        warnings.warn(f"{path}: {problem}", stacklevel=2)
    return table


def is_recording(path: Path) -> bool:
    """Judged by the file's first bytes, not its name. Raises InputError if it cannot be read."""
    check_readable(path)
    with path.open("rb") as file:
        head = file.read(_HEAD_SIZE)
    return SPARE_MARK in head or (head.startswith(MESSAGE_MARK) and b"deltaflux.crc32" in head)


class _Spliced:
    """A schema followed by the file from where it stands, so that pyarrow can start at any batch."""

    closed = False

    def __init__(self, schema: pa.Schema, file: BinaryIO) -> None:
        self._prefix, self._file = schema.serialize().to_pybytes(), file

    def read(self, size: int) -> bytes:
        if self._prefix:
            data, self._prefix = self._prefix[:size], self._prefix[size:]
            return data
        return self._file.read(size) if 0 <= size <= _LARGEST_MESSAGE else b""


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
        header = json.loads(self.schema.metadata[b"deltaflux"])
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has recording format {header['format_version']}, and this deltaflux reads up to "
                f"{FORMAT_VERSION}. Upgrade to deltaflux {header['written_by']} or later."
            )
        self.settings: dict[str, Any] = header["config"]
        self.config: Config = validate(self.settings, {}, f"{path}, its config")
        self.observer_set: list[Member] = build_observer_set(self.config, list(map(_stored_table, header["tables"])))
        self._first_states = _stored_states([{"now": state} for state in header.get("states") or ()])  # format 1

    def problems(self) -> list[str]:
        """The damage found so far, as sentences to follow the file's name."""
        found = ["its header is damaged, so the spare copy was used."] if self._header_mended else []
        if self.damaged_places:
            found.append(f"it is damaged in {self.damaged_places} place(s); the rows there were left out.")
        if self.unchecked_batches:
            found.append("it lacks its checksums, so another program has saved it and may have changed it.")
        return found

    def chunks(self) -> Iterator[Columns]:
        """The rows, in pieces large enough for NumPy to be efficient."""
        gathered, rows = [], 0
        for batch in itertools.chain(self.batches(), [None]):
            if batch is not None:
                gathered.append(batch)
                rows += batch.num_rows
            if rows >= 2 * BATCH_ROWS or (rows and batch is None):
                yield to_columns(pa.concat_batches(gathered))
                gathered, rows = [], 0

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Every sound batch that has rows, from the start. Damage is passed over, and counted in `damaged_places`."""
        self.damaged_places = self.unchecked_batches = 0
        size = self.path.stat().st_size
        position, in_damage, ended = self._first_batch, False, False
        with self.path.open("rb") as file:
            while position < size and not ended:
                file.seek(position)
                for batch in self._sound_batches(file):
                    self.damaged_places += in_damage
                    position, in_damage = file.tell(), False
                    self.fraction_read = position / size
                    if batch.num_rows:
                        if self._first_states:
                            self.checkpoints[batch["t"][0].as_py()], self._first_states = self._first_states, []
                        yield batch
                file.seek(position)
                ended = file.read(len(_END_OF_STREAM) + 1) == _END_OF_STREAM
                if not ended and position < size:
                    position, in_damage = _next_mark(file, position, size), True
        # A bad last batch is what a crash leaves, unless the end mark shows that the file was finished.
        self.damaged_places += in_damage and ended
        self.cut_short = not ended

    def _sound_batches(self, file: BinaryIO) -> Iterator[pa.RecordBatch]:
        """The batches from where `file` stands, up to the first that cannot be read or fails its checksum."""
        reader = pa.ipc.open_stream(pa.PythonFile(_Spliced(self.schema, file), mode="r"))
        widths = [kind.byte_width for kind in self.schema.types]
        while True:
            start = file.tell()
            try:
                batch, metadata = reader.read_next_batch_with_custom_metadata()
                batch.validate()
                # Each column has a bitmap of nulls, which must be absent, and then its values.
                buffers, notes = batch.to_struct_array().buffers()[1:], metadata.to_dict() if metadata else {}
            except (StopIteration, *_UNREADABLE):
                return
            if any(buffers[::2]):
                return
            rows = batch.num_rows
            total = checksum(
                memoryview(values or b"")[: rows * width] for values, width in zip(buffers[1::2], widths, strict=True)
            )
            if notes.get(b"deltaflux.crc32", total.encode()) != total.encode():
                return
            # A damaged length can leave a batch sound, yet make it swallow those after it.
            needed = rows * sum(widths) + 64 * len(widths) + sum(map(len, notes.values())) + 384
            if b"deltaflux.crc32" in notes and file.tell() - start > needed:
                return
            try:
                summary, states = _read_note(notes, b"summary"), _read_note(notes, b"states")
            except ValueError:
                return
            self.summary = self.summary if summary is None else summary
            if states and rows:
                self.checkpoints[batch["t"][0].as_py()] = _stored_states(states)
            self.unchecked_batches += b"deltaflux.crc32" not in notes
            yield batch

    def _read_schema(self) -> tuple[pa.Schema, int]:
        """The schema, from its spare copy if need be, and the byte at which the first batch starts."""
        with self.path.open("rb") as file:
            head = file.read(_HEAD_SIZE)
        if schema := _sound_schema(head):
            size = schema.serialize().size  # the stated one may be damaged, but another program's may differ
            return schema, size if head[size : size + 4] == MESSAGE_MARK else 8 + int.from_bytes(head[4:8], "little")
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


def _read_note(notes: dict[bytes, bytes], name: bytes) -> Any:
    """The value of a note made by `checked_note`; None if the batch has none. Raises ValueError if it is damaged."""
    text, stated = notes.get(b"deltaflux." + name), notes.get(b"deltaflux." + name + b".crc32")
    if text is None and stated is None:
        return None
    if text is None or stated != checksum([text]).encode():
        raise ValueError("the note fails its checksum")
    return json.loads(text)


def _stored_table(table: dict[str, Any]) -> Table:
    """Format 1 did not store what follows from the kind."""
    return Table(kind_fields(KIND_NAMES[table["kernel"]["kind"]]) | table["kernel"], table["settling"])


def _stored_states(states: States) -> States:
    return [overlaid(blank_state(), state) for state in states]


def _sound_schema(data: bytes) -> pa.Schema | None:
    """The schema at the start of `data`; None if it cannot be read or fails its checksum."""
    try:
        schema = pa.ipc.read_schema(pa.py_buffer(data))
        notes = schema.metadata or {}
        sound = notes.get(b"deltaflux.crc32") == header_checksum(notes.get(b"deltaflux", b""), schema).encode()
    except _UNREADABLE:
        return None
    return schema if sound and schema.equals(pa.schema(list(schema))) else None  # in this machine's byte order


def _next_mark(file: BinaryIO, after: int, size: int) -> int:
    """Where the next message may start. Messages are aligned to 8 bytes."""
    position = after // 8 * 8 + 8
    while position < size:
        file.seek(position)
        window = file.read(1 << 16)
        found = window.find(MESSAGE_MARK)
        if found >= 0 and found % 8 == 0:
            return position + found
        position += max(len(window), 8) if found < 0 else found // 8 * 8 + 8
    return size
