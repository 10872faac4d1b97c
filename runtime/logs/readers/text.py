"""Delimited text, streamed. pyarrow parses each block; a block that it refuses is read line by line."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ...arrow import view
from ...config.log import Log
from ...errors import InputError
from ...messages import Logger
from .cells import Clock, is_clock, is_missing, is_number, to_number
from .labview import Segments
from .source import Chunk, Raster, Source, StatedPeriod
from .text_layout import find_layout
from .text_rows import COMMENT_MARKS, split

log = Logger(__name__)

LONGEST_LINE = 1 << 17  # bytes
_BLOCK = 1 << 21  # bytes
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATOR_NAMES = {"\t": "tab", " ": "space", ",": "comma", ";": "semicolon"}


def read(path: Path, settings: Log) -> Source:
    return TextTable(path, lambda: path.open("rb"), settings).source()


class TextTable:
    """A table of delimited text. `opener` opens its bytes afresh, and `word` is what messages call a line."""

    def __init__(self, path: Path, opener: Callable[[], IO[bytes]], settings: Log, word: str = "line") -> None:
        self._path, self._opener, self._encoding, self._word = path, opener, settings.encoding, word
        self._said: set[str] = set()
        with contextlib.closing(self._blocks()) as blocks:
            head = next(blocks, (b"", 0, 0.0))[0]
        if b"\0" in head.rstrip(b"\0"):
            raise InputError(
                f"{path} is not text, nor a format listed in docs/logs.md. For bytes saved from a port, add --raw."
            )
        lines = self._lines(head)
        self._is_labview = lines[0].startswith("LabVIEW Measurement")
        self._layout = find_layout(lines, settings, str(path))

    def source(self) -> Source:
        layout = self._layout
        kind = f"text, {_SEPARATOR_NAMES.get(layout.separator, layout.separator)}-separated"
        periods = [StatedPeriod(layout.period, "the preamble")] if layout.period else []
        raster = Raster(layout.columns, self._read, None, periods, layout.start)
        return Source(self._path, kind + (", decimal comma" if layout.decimal == "," else ""), [raster])

    def _read(self, indices: Sequence[int]) -> Iterator[Chunk]:
        cells = [self._layout.columns[index].position - 1 for index in indices]
        clocks = {cell: Clock() for cell in cells if cell in self._layout.clocks}
        stray: list[str] = []  # the complaint about a line of words, which stands if more data follow
        segments = Segments(self._layout) if self._is_labview else None
        for block, line, progress in self._blocks():
            if line < self._layout.first_line:
                *skipped, block = block.split(b"\n", self._layout.first_line - line)
                line += len(skipped)
            values = None if stray else self._parse_quickly(block, cells, clocks)
            if values is None:
                values = self._parse_carefully(block, line, cells, clocks, stray, segments)[0]
            if values.shape[1]:
                yield Chunk(values, partial(self._locate, block, line), progress)
        if stray:
            self._say(f"{stray[0]}; it was taken for a footer and left out.")

    def _locate(self, block: bytes, line: int, sample: int) -> str:
        return f"{self._word} {self._parse_carefully(block, line, [], {}, [])[1][sample]}"

    def _parse_quickly(self, block: bytes, cells: list[int], clocks: dict[int, Clock]) -> np.ndarray | None:
        """The block's values through pyarrow, a row for each of `cells`; None if it must be read line by line."""
        layout = self._layout
        if clocks or self._is_labview or not block.endswith(b"\n") or cells[0] >= layout.width:
            return None
        if layout.separator == " ":
            block = b"\n".join(b" ".join(line.split()) for line in block.split(b"\n"))
        if any(block.startswith(mark) or b"\n" + mark in block for mark in (b"#", b"%", b"/") if mark in block):
            return None
        wanted = [str(cell) for cell in cells]
        try:
            table = csv.read_csv(
                pa.py_buffer(block),
                csv.ReadOptions(
                    column_names=[str(cell) for cell in range(layout.width)],
                    use_threads=False,
                    block_size=len(block) + 1,
                ),
                csv.ParseOptions(delimiter=layout.separator, quote_char='"' if b'"' in block else False),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.float64()),
                    include_columns=list(dict.fromkeys(wanted)),
                    null_values=[""],
                    decimal_point=layout.decimal,
                ),
            )
        except pa.ArrowException:
            return None
        columns = [table[name].combine_chunks() for name in wanted]
        if all(column.null_count for column in columns):  # perhaps rows of bare separators
            return None
        return np.array([view(column.fill_null(np.nan) if column.null_count else column) for column in columns])

    def _parse_carefully(
        self,
        block: bytes,
        first_line: int,
        cells: list[int],
        clocks: dict[int, Clock],
        stray: list[str],
        segments: Segments | None = None,
    ) -> tuple[np.ndarray, list[int]]:
        """The block's values, and the line that each sample is on. Complaints about lines of words go into `stray`."""
        layout, lines = self._layout, self._lines(block)
        rows, numbers = [], []
        leading = layout.columns[0].position - 1
        for number, line in enumerate(lines, first_line + 1):
            found = split(line, layout.separator)
            if not "".join(found).strip() or line.strip() in layout.preamble:
                continue
            first = found[0 if self._is_labview else min(leading, len(found) - 1)]
            is_value = is_number(first) or is_clock(first) or is_missing(first)
            place = f"{self._path}, {self._word} {number}"
            if self._is_labview and not is_value:
                if segments:
                    segments.check(found, place)
                continue
            if line.lstrip().startswith(COMMENT_MARKS) and not is_missing(found[0]):
                continue
            if number == first_line + len(lines) and self._looks_cut(lines, cells):
                self._say(f"{place} is cut short, and was left out.")
            elif not is_value or len(found) < layout.full_width:
                stray.append(f"{place}: {line.strip()[:60]!r} is not a whole row of numbers")
            elif stray:
                raise InputError(f"{stray[0]}. Mend or remove that {self._word}.")
            elif any(cell.strip() for cell in found[layout.widest :]):
                raise InputError(f"{place} has {len(found)} cells, and the others {layout.width}. Mend or remove it.")
            else:
                rows.append([self._convert(found[cell], cell, clocks, place) for cell in cells])
                numbers.append(number)
                if segments:
                    segments.rows += 1
        return np.array(rows, float).reshape(len(rows), len(cells)).T, numbers

    def _convert(self, text: str, cell: int, clocks: dict[int, Clock], place: str) -> float:
        try:
            return clocks[cell].seconds(text) if cell in clocks else to_number(text, self._layout.decimal)
        except ValueError:
            kind = (
                "clock time that follows the last"
                if cell in clocks
                else f"number with {self._layout.decimal!r} as its decimal mark"
            )
            raise InputError(
                f"{place}, column {cell + 1}: {text.strip()[:40]!r} is not a {kind}. Mend the cell, or set log.decimal."
            ) from None

    def _looks_cut(self, lines: list[str], cells: list[int]) -> bool:
        """Whether a last line with no line end was cut. A cut number is still a number, so its length must tell."""
        *before, last = (split(line, self._layout.separator) for line in lines[-50:])
        end = self._layout.full_width
        if len(last) != end or not last[-1].strip():
            return len(last) < end or not last[end - 1].strip()
        lengths = [len(row[end - 1].strip()) for row in before if len(row) >= end]
        is_whole = is_number(last[-1]) or is_clock(last[-1])
        return not is_whole or (end - 1 in cells and len(lengths) > 10 and len(last[-1].strip()) < min(lengths) - 1)

    def _lines(self, block: bytes) -> list[str]:
        """The block's lines as text. The last is empty if the block ends with a line end."""
        try:
            text = block.decode("utf-8")
        except UnicodeDecodeError:
            text = block.decode("cp1252", "replace")  # only names are at stake; log.encoding settles those
        return [line.rstrip("\r").replace("\r", " ") for line in text.lstrip("\ufeff").rstrip("\0\x1a").split("\n")]

    def _say(self, message: str) -> None:
        """Warn, but only once, since the file is read several times."""
        if message not in self._said:
            self._said.add(message)
            log.warning(message)

    def _blocks(self) -> Generator[tuple[bytes, int, float], None, None]:
        """Whole lines as ASCII-compatible bytes, the number of lines before them, and the share read."""
        with self._opener() as raw:
            size = raw.seek(0, io.SEEK_END)
            raw.seek(0)
            magic = raw.read(6)
            raw.seek(0)
            compression = next((module for mark, module in _COMPRESSIONS.items() if magic.startswith(mark)), None)
            stream = compression.open(raw) if compression else raw
            rest, line = b"", 0
            pieces = self._pieces(stream)
            piece = next(pieces, None)
            old_mac = (
                piece is not None and piece.count(b"\r", 0, LONGEST_LINE) > 2 * piece.count(b"\n", 0, LONGEST_LINE) + 1
            )
            while piece is not None:
                data, piece = rest + (piece.replace(b"\r", b"\n") if old_mac else piece), next(pieces, None)
                end = len(data) if piece is None else data.rfind(b"\n") + 1
                if len(data) - data.rfind(b"\n") > LONGEST_LINE or data.find(b"\n") > LONGEST_LINE:
                    raise InputError(
                        f"{self._path} has a line of over {LONGEST_LINE >> 10} KiB. A log has one sample on each line; "
                        "for bytes saved from a port, add --raw."
                    )
                block, rest = data[:end], data[end:]
                yield block, line, raw.tell() / size
                line += int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10))

    def _pieces(self, stream: IO[bytes]) -> Iterator[bytes]:
        """The stream's bytes in large pieces, recoded to UTF-8 if another encoding is set or recognised."""
        piece = stream.read(_BLOCK)
        encoding = next((name for mark, name in _MARKED_ENCODINGS.items() if piece.startswith(mark)), self._encoding)
        if not encoding and len(piece) > 20:
            zeros = [piece[start:400:2].count(0) / len(piece[start:400:2]) for start in (0, 1)]
            encoding = ("utf-16-be", "utf-16-le")[zeros[1] > zeros[0]] if max(zeros) > 0.8 > 8 * min(zeros) else None
        decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        piece = piece.removeprefix(codecs.BOM_UTF8)
        while piece:
            yield decoder.decode(piece).encode() if decoder else piece
            piece = stream.read(_BLOCK)
