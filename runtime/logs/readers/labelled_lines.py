"""Text whose values carry their own labels, as a terminal saves them: `ia:1.2 ib:3.4`, `ia=1.2 A; ...` or JSON lines.

A sample may take one line or several. It ends where a label comes again.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np

from ...config.log import Log
from ...errors import InputError
from ..units import lookup
from .cells import Clock, is_clock, is_number, to_number
from .library_warnings import Warnings
from .source import Chunk, Column, Raster, Source
from .text_file import TextFile, lines_of
from .text_header import periods_in_preamble
from .text_rows import COMMENT_MARKS, LONGEST_PREAMBLE

_UNLABELLED = "column 1"  # a number or a clock time that starts the line
_CLOCK = r"(?:\d+[-/.]\d+[-/.]\d+[ T])?\d+:\d\d:\d\d(?:[.,]\d+)?Z?"
_NUMBERS = {mark: rf"[-+−]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?(?![\dx])" for mark in ".,"}
_NUMBERS[","] = _NUMBERS[","].replace(r"[,]\d*", r",\d+")  # a comma may also end the value
# Teleplot may put a stamp between the label and the value. A word counts as a value unless it is the next label.
_VALUES = {
    mark: re.compile(rf"[:=]\s*\"?({_CLOCK}|(?:\d+:)?{number}|-?\w+\b(?!\"?\s*[:=]))")
    for mark, number in _NUMBERS.items()
}
_LEADING = {mark: re.compile(rf"(?:[A-Z] )?[\s\[(]*({_CLOCK}|{number})") for mark, number in _NUMBERS.items()}
_LABEL = re.compile(r"([^\W\d][\w. /]*?(?:[\[(][^\[\]()]*[\])])?)[\"'\s]*$")
_UNIT = re.compile(r"(?![.\d]) ?([^\s,;|\"}]+)(?=[\s,;|\"}]|$)")
_JUDGED_LINES = 200


@dataclass
class _Line:
    values: dict[str, str] = field(default_factory=dict)  # by label
    units: dict[str, str] = field(default_factory=dict)
    has_strays: bool = False  # digits that belong to no label


def read_labelled(file: TextFile, settings: Log) -> Source | None:
    """None if the file is not of this kind."""
    late = [line for line in file.head[-_JUDGED_LINES - 1 :] if re.search(r"\d", line)]
    late = late[len(late) // 2 :]
    if 2 * sum(":" in line or "=" in line for line in late) <= len(late):
        return None
    text = "\n".join(late)
    has_commas = re.search(r"[:=]\s*-?\d+,\d", text) and not re.search(r"[:=]\s*-?\d+\.\d", text)
    decimal = settings.decimal or ("," if has_commas else ".")
    parsed = [_parse(line, decimal) for line in late]
    if 2 * sum(line.has_strays or not line.values for line in parsed) > len(parsed):
        return None
    early = [_parse(line, decimal) for line in file.head[:LONGEST_PREAMBLE]]
    labels = _usual_labels(early, parsed)
    named = set(labels) - {_UNLABELLED}
    if len(named) < 2:
        return None
    first = next((k for k, line in enumerate(early) if line.values.keys() & named), LONGEST_PREAMBLE)
    clocks = {label for line in parsed for label, value in line.values.items() if is_clock(value)}
    units = {label: unit for line in parsed for label, unit in line.units.items()}
    columns = [Column(label, "s" if label in clocks else units.get(label, "")) for label in labels]
    reader = _Reader(file, decimal, labels, clocks, units, first, Warnings(file.path))
    periods = periods_in_preamble([[line] for line in file.head[:first]], decimal)
    return Source(file.path, "text with labelled values", [Raster(columns, reader.read, None, periods)])


def _usual_labels(early: list[_Line], late: list[_Line]) -> list[str]:
    """Those that have numbers again and again, in their order. The rest are of messages, or of garbled lines."""
    numeric = (label for line in early + late for label, value in line.values.items() if _is_value(value))
    uses = Counter(numeric)
    recent = {label for line in late for label in line.values}
    return [label for label, count in uses.items() if count >= (3 if label in recent else 10)]


def _is_value(text: str) -> bool:
    return is_number(text) or is_clock(text)


def _parse(text: str, decimal: str) -> _Line:
    line, label, end = _Line(), "", 0
    if text.lstrip().startswith(COMMENT_MARKS):
        return line
    if leading := _LEADING[decimal].match(text):
        label, end = _UNLABELLED, leading.end()
        line.values[label] = leading[1]
    for value in [*_VALUES[decimal].finditer(text, end), None]:
        unit, following, has_strays = _between(text[end : value.start() if value else None], bool(label), not value)
        if unit:
            line.units[label] = unit
        line.has_strays |= has_strays or (bool(value) and (not following or following in line.values))
        if value:
            label, end = following, value.end()
            line.values[label] = value[1] if is_clock(value[1]) else value[1].rpartition(":")[2]
    return line


@lru_cache(1 << 10)
def _between(text: str, follows_value: bool, is_last: bool) -> tuple[str, str, bool]:
    """Of the text between two values: the first's unit, the second's label, and whether stray digits remain."""
    unit = _UNIT.match(text) if follows_value else None
    rest = text[unit.end() :] if unit else ""
    is_unit = unit and (is_last or _LABEL.search(rest)) and (lookup(unit[1]) or not text.startswith(" "))
    text = rest if is_unit and unit else text
    label = None if is_last else _LABEL.search(text)
    strays = text[: label.start()] if label else text
    return unit[1] if is_unit and unit else "", label[1].strip() if label else "", bool(re.search(r"\d", strays))


@dataclass(frozen=True)
class _Reader:
    file: TextFile
    decimal: str
    labels: list[str]
    clocks: set[str]  # the labels of clock times
    units: dict[str, str]
    first_line: int  # of the data, from 0
    warnings: Warnings

    def read(self, indices: Sequence[int]) -> Iterator[Chunk]:
        wanted = [self.labels[index] for index in indices]
        clocks = {label: Clock() for label in self.clocks}
        for samples, progress in self._samples():
            rows = [[self._number(values.get(each, ""), clocks.get(each)) for each in wanted] for _, values in samples]
            if rows:
                yield Chunk(np.array(rows).T, partial(_locate, [number for number, _ in samples]), progress)

    def _samples(self) -> Iterator[tuple[list[tuple[int, dict[str, str]]], float]]:
        """For each block: each sample's first line and its values by label, and the share read."""
        start, sample = 0, dict[str, str]()
        for block, before, progress in self.file.blocks():
            samples, lines = [], lines_of(block)
            for number, text in enumerate(lines, before + 1):
                if number <= self.first_line or not text.strip():
                    continue
                if number == before + len(lines) and len(lines) > 1 and _looks_cut(lines):
                    self.warnings.say(f"{self.file.path}, line {number} is cut short, and was left out.")
                    continue
                values = self._values(text, number)
                if sample.keys() & values.keys() - {_UNLABELLED}:
                    samples.append((start, sample))
                    sample = {}
                start, sample = start if sample else number, values | sample
            yield samples, progress
        yield [(start, sample)] if sample else [], 1.0

    def _values(self, text: str, number: int) -> dict[str, str]:
        """Those of a line that have usual labels. Raises InputError if the line is garbled."""
        line, place = _parse(text, self.decimal), f"{self.file.path}, line {number}"
        values = {label: value for label, value in line.values.items() if label in self.labels}
        if not values.keys() - {_UNLABELLED}:
            if not text.lstrip().startswith(COMMENT_MARKS):
                self.warnings.say(f"{self.file.path} has lines with none of its usual labels. They are left out.")
            return {}
        if line.has_strays and number > self.first_line + 1:
            raise InputError(f"{place}: {text.strip()[:60]!r} has a value with no label of its own. Mend or remove it.")
        for label in values:
            if line.units.get(label, usual := self.units.get(label, "")) != usual:
                raise InputError(f"{place}: {label} is in {line.units[label]!r}, unlike elsewhere. Log it in one unit.")
        return values

    def _number(self, text: str, clock: Clock | None) -> float:
        """A word in a number's place, such as Arduino's `ovf`, is a missing value."""
        try:
            return clock.seconds(text) if clock else to_number(text, self.decimal)
        except ValueError:
            return math.nan


def _looks_cut(lines: list[str]) -> bool:
    """Whether a last line with no line end is unlike the lines before it, but for its digits before the point."""
    *before, last = (re.sub(r"\d", "0", re.sub(r"(?<![.,\d])-?\d+", "0", line.strip())) for line in lines[-50:])
    return last not in before


def _locate(numbers: list[int], sample: int) -> str:
    return f"line {numbers[sample]}"
