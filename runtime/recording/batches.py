"""Reads one batch of a recording at a time, and judges whether it is sound. docs/recording.md has the format."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, BinaryIO

import pyarrow as pa

from ..observers.rerun import States
from .recorder import checksum

MESSAGE_MARK = b"\xff\xff\xff\xff"
UNREADABLE = (pa.ArrowException, OSError, ValueError, EOFError)
_CHECKSUM = b"deltaflux.crc32"
_CHECKSUM_DIGITS = 8
_LARGEST_MESSAGE = 1 << 26  # bytes: a greater length is a damaged one
_ALIGNMENT = 8  # bytes, of each message and of each column in it
_MOST_LAYOUTS = 2048


@dataclass(slots=True)
class Batch:
    rows: int
    columns: list[memoryview]  # the bytes of each column's values
    has_checksum: bool = True
    summary: dict[str, Any] | None = None
    states: States | None = None


@dataclass(frozen=True)
class _Layout:
    """Where the recorder puts the values of so many rows in a message's body of `size` bytes."""

    rows: int
    columns: list[slice]
    size: int
    is_padded: bool  # else the body is the columns' bytes and no more


class BatchReader:
    """pyarrow parses a message's header. A live run writes 36,000 batches an hour, whose headers mostly differ in the
    checksum alone, so a header that has been parsed once is afterwards only recognised.
    """

    def __init__(self, file: BinaryIO, schema: pa.Schema) -> None:
        self._file, self._schema = file, schema.remove_metadata()
        self._widths: list[int] = [kind.byte_width for kind in schema.types]
        self._layouts: dict[bytes, _Layout] = {}  # by the header without its checksum
        self._header_size = self._checksum_at = 0  # in bytes, of the last header that was entered there

    def read_from(self, position: int) -> Iterator[tuple[Batch, int]]:
        """Each batch with the byte at which it ends, until one cannot be read or fails its checksum."""
        self._file.seek(position)
        while True:
            if recognised := self._read_recognised():
                batch, position = recognised[0], position + recognised[1]  # `tell` would ask the system each time
            elif parsed := self._parse_at(position):
                batch, position = parsed, self._file.tell()
            else:
                return
            yield batch, position

    def _read_recognised(self) -> tuple[Batch, int] | None:
        """With its size in bytes."""
        rest, stated = self._without_checksum(self._file.read(self._header_size))
        if not (layout := self._layouts.get(rest)):
            return None
        body = memoryview(self._file.read(layout.size))
        columns = [body[place] for place in layout.columns]
        if len(body) != layout.size or checksum(columns if layout.is_padded else [body]).encode() != stated:
            return None
        return Batch(layout.rows, columns), len(rest) + len(stated) + layout.size

    def _parse_at(self, position: int) -> Batch | None:
        self._file.seek(position)
        try:
            return self._parse()
        except (StopIteration, *UNREADABLE):
            return None

    def _parse(self) -> Batch | None:
        start = self._file.tell()
        stream = pa.ipc.open_stream(pa.PythonFile(_Spliced(self._schema, self._file), mode="r"))
        parsed, metadata = stream.read_next_batch_with_custom_metadata()
        parsed.validate()
        rows, size, notes = parsed.num_rows, self._file.tell() - start, metadata.to_dict() if metadata else {}
        buffers = parsed.to_struct_array().buffers()[1:]
        if any(buffers[::2]):  # each column has a bitmap of nulls, which must be absent, and then its values
            return None
        columns = [
            memoryview(values or b"")[: rows * width] for values, width in zip(buffers[1::2], self._widths, strict=True)
        ]
        if _CHECKSUM in notes:
            # A damaged length can leave a batch sound, yet make it swallow those after it.
            most = rows * sum(self._widths) + 64 * len(self._widths) + sum(map(len, notes.values())) + 384
            if size > most or notes[_CHECKSUM] != checksum(columns).encode():
                return None
            if len(notes) == 1 and len(self._layouts) < _MOST_LAYOUTS:
                self._remember(start, size, rows, notes[_CHECKSUM])
        return Batch(rows, columns, _CHECKSUM in notes, _read_note(notes, b"summary"), _read_note(notes, b"states"))

    def _remember(self, start: int, size: int, rows: int, stated: bytes) -> None:
        """Enter the header of the sound message of `size` bytes at `start`, if its body is laid out as ours are."""
        lengths = [rows * width for width in self._widths]
        *firsts, body_size = accumulate((length + -length % _ALIGNMENT for length in lengths), initial=0)
        self._file.seek(start)
        header = self._file.read(max(0, size - body_size))
        self._file.seek(start + size)
        if len(header) == header_size(header) and header.count(stated) == 1:
            self._header_size, self._checksum_at = len(header), header.index(stated)
            places = [slice(first, first + length) for first, length in zip(firsts, lengths, strict=True)]
            self._layouts[self._without_checksum(header)[0]] = _Layout(
                rows, places, body_size, body_size > sum(lengths)
            )

    def _without_checksum(self, header: bytes) -> tuple[bytes, bytes]:
        """The rest of the header, and the checksum."""
        first, end = self._checksum_at, self._checksum_at + _CHECKSUM_DIGITS
        return header[:first] + header[end:], header[first:end]


def header_size(message: bytes) -> int:
    """In bytes, as the message states it after its mark. A schema is all header."""
    return 8 + int.from_bytes(message[4:8], "little")


def next_message(file: BinaryIO, after: int, size: int) -> int:
    """The first byte beyond `after` at which a message may start, or else the file's `size`."""
    position = after // _ALIGNMENT * _ALIGNMENT + _ALIGNMENT
    while position < size:
        file.seek(position)
        window = file.read(1 << 16)
        found = window.find(MESSAGE_MARK)
        if found >= 0 and found % _ALIGNMENT == 0:
            return position + found
        position += max(len(window), _ALIGNMENT) if found < 0 else found // _ALIGNMENT * _ALIGNMENT + _ALIGNMENT
    return size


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


def _read_note(notes: dict[bytes, bytes], name: bytes) -> Any:
    """The value of a note made by `checked_note`; None if the batch has none. Raises ValueError if it is damaged."""
    text, stated = notes.get(b"deltaflux." + name), notes.get(b"deltaflux." + name + b".crc32")
    if text is None and stated is None:
        return None
    if text is None or stated != checksum([text]).encode():
        raise ValueError("the note fails its checksum")
    return json.loads(text)
