"""Tells from a sample of bytes which wire format they are in, and reads them with the decoder that a run would use."""

from dataclasses import dataclass, field

import numpy as np

from ..config.link import Link
from .counters import Counter, find_counters
from .formats import make_decoder
from .frame_recognition import recognise_frames
from .line_recognition import Name, is_text, recognise_lines

_MOST_VALUES = 1 << 22


@dataclass(frozen=True)
class Decoded:
    """A stream's samples as they were sent, with no scale applied."""

    link: Link
    values: np.ndarray  # a column for each channel
    names: list[Name]
    counters: list[Counter]
    numbers: np.ndarray  # of the samples, with the lost ones counted
    ends: np.ndarray  # bytes up to the end of each sample's frame
    bytes_skipped: int
    questions: list[str] = field(default_factory=list)

    @property
    def bytes_per_sample(self) -> float:
        if (later := np.flatnonzero(self.ends > self.ends[0])).size:
            return float((self.ends[-1] - self.ends[0]) / (self.numbers[-1] - self.numbers[later[0] - 1]))
        return float(self.ends[0] / len(self.ends))


def recognise_wire(data: bytes) -> Decoded | None:
    """With a link whose channels are all unused. Raises InputError for a format that is known but cannot be read."""
    if is_text(data) and (dialect := recognise_lines(data)):
        return decode(Link.model_validate(dialect.link), data, dialect.names, dialect.questions)
    table = None if is_text(data) and data[-4096:].isascii() else recognise_frames(data)
    return decode(Link.model_validate(table), data) if table else None


def decode(
    link: Link, data: bytes, names: list[Name] | None = None, questions: list[str] | None = None
) -> Decoded | None:
    """None if the link finds next to nothing in the bytes."""
    decoder = make_decoder(link, as_sent=True)
    values, ends, damaged = decoder.read_all(data, min(len(data), _MOST_VALUES // len(link.channels)))
    if len(values) < 3:
        return None
    names = names or [Name()] * len(link.channels)
    if link.format == "native":
        counters, steps, values = [], np.diff(values[:, 0]) % 65536, values[:, 1:]
        numbers = np.r_[0, np.cumsum(steps)]
    else:
        counters = find_counters(values, [each.label for each in names])
        counted = counters[0].samples if counters else None
        numbers = np.cumsum(1 + damaged) if counted is None else counted
    return Decoded(link, values, names, counters, numbers, ends, decoder.skipped, questions or [])
