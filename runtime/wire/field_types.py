"""Splits a sample's bytes into fields, by finding the types that describe its course in the fewest bits.

A measured signal is smooth, so a field of the right type and place is well predicted by its last values. One that is
cut wrongly looks like noise. All costs are in bits a sample.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

TYPES = {"i16": "i2", "u16": "u2", "f32": "f4", "i32": "i4", "u32": "u4", "u8": "u1", "i8": "i1", "f64": "f8"}
_FIELD_COST = {1: 5.0, 2: 3.0, 4: 3.0, 8: 7.0}  # by size: fewer fields, of the usual sizes, are likelier
_FEWEST_ROWS = 4  # from which a course can be predicted
_CHANGE_COST = 1.0  # of a size that differs from the field before
_ODD_SIZE_COST = 6.0  # of values that are seldom sent, as when two fields are read as one
_FEW_FIELDS_COST = 4.0  # two currents and a speed are expected


@dataclass(frozen=True)
class Split:
    """One way to cut bytes into fields."""

    cost: float  # bits a sample
    types: tuple[str, ...] = ()


class FieldCosts:
    """Of a table of bytes, with a row for each of some consecutive samples."""

    def __init__(self, table: np.ndarray, byte_order: str) -> None:
        self._table, self._order = table, "<" if byte_order == "little" else ">"
        self._is_counting = np.sum(np.diff(table, axis=0) == 1, axis=0) > 0.9 * (len(table) - 1)  # for each column
        self._costs: dict[tuple[int, str], float] = {}

    def best_split(self, start: int, end: int) -> Split:
        """The cheapest for the columns from `start` up to `end`, built up from the cheapest for each shorter run."""
        best: list[dict[int, Split]] = [{0: Split(0.0)}, *({} for _ in range(start, end))]  # by the last field's size
        for at in range(start, end):
            for kind in TYPES:
                if at + (size := int(kind[1:]) // 8) > end or math.isinf(cost := self._cost(at, kind)):
                    continue
                ways = best[at + size - start]
                for last, before in best[at - start].items():
                    total = before.cost + cost + _CHANGE_COST * (last not in (0, size))
                    if size not in ways or total < ways[size].cost - 1e-6:
                        ways[size] = Split(total, (*before.types, kind))
        splits = [Split(each.cost + _FEW_FIELDS_COST * (len(each.types) < 3), each.types) for each in best[-1].values()]
        return min(splits, key=lambda each: each.cost, default=Split(math.inf))  # too few rows fit no type

    def _cost(self, at: int, kind: str) -> float:
        if len(self._table) < _FEWEST_ROWS:
            return math.inf
        if (at, kind) not in self._costs:
            with np.errstate(all="ignore"):  # wrongly cut floats are anything
                self._costs[at, kind] = self._work_out_cost(at, np.dtype(self._order + TYPES[kind]))
        return self._costs[at, kind]

    def _work_out_cost(self, at: int, dtype: np.dtype) -> float:
        """Of a field of this type that starts at column `at`."""
        size, is_float = dtype.itemsize, dtype.kind == "f"
        values = self._table[:, at : at + size].copy().view(dtype)[:, 0]
        cost = _float_cost(values) if is_float else _integer_cost(values.astype(float))
        usual = values[len(values) // 2]
        if np.mean(values == usual) > 0.9:  # a constant could as well be part of a marker
            cost += 1 + (size == 1) + 2 * (usual == 0 and not is_float)
        if not self._is_counting[at : at + size].any():
            return cost + _FIELD_COST[size]
        steps = np.diff(values.astype(float))
        step = np.median(steps)
        # The second byte of a time stamp counts too, where its step is near 256, as at 4 kHz in µs.
        is_a_stamp = 200 < step < 300 and step != 256 and np.mean(np.abs(steps - step) <= 8) > 0.9
        takes_in_a_neighbour = size > 1 and (step != 1 or (steps == -255).any())  # of an 8-bit counter
        return cost + _FIELD_COST[2] + 2 * _ODD_SIZE_COST * (takes_in_a_neighbour and not is_a_stamp)


def _integer_cost(values: np.ndarray) -> float:
    is_a_clock = np.mean(np.diff(values) > 0) > 0.99 and 2**16 < np.ptp(values) < 2**16 * len(values) / 4
    return _bits(values, 1.0) + _ODD_SIZE_COST * (np.abs(values).mean() > 2**22 and not is_a_clock)


def _float_cost(floats: np.ndarray) -> float:
    """Infinite unless nearly all have a size that a measured value can have."""
    sizes = np.abs(floats.astype(float))
    is_measured = (sizes == 0) | ((sizes > 1e-9) & (sizes < 1e7))
    typical = float(np.median(sizes))
    is_rounding_error = sizes < 1e-9 if typical > 0.5 else False  # a simulation's sine, where it should be zero
    if np.mean(is_measured | is_rounding_error) < 0.97 or 0 < typical < 1e-4:
        return math.inf
    values = floats[is_measured].astype(float)
    steps = np.spacing(np.maximum(np.abs(floats[is_measured]), 0.1 * typical).astype(floats.dtype)).astype(float)
    if 0.1 < np.mean(values < 0) < 0.9:  # no integer is a believable float on both sides of zero
        finest = np.diff(np.unique(values)).min() if floats.itemsize == 4 else 0.0
        return 0.5 * _bits(values, np.maximum(steps, finest)[2:])
    return _bits(values, steps[2:]) + _ODD_SIZE_COST * (0 < typical < 0.05) + 3 * (typical == 0)


def _bits(values: np.ndarray, step: float | np.ndarray) -> float:
    """What the best of three predictions leaves open, where values are `step` apart. Noise costs its own width."""
    if len(values) < _FEWEST_ROWS:
        return math.inf
    centred = values - values.mean()
    now, last, before = centred[2:], centred[1:-1], centred[:-2]
    turn = np.clip((now + before) @ last / (last @ last or 1.0), 1, 2)  # twice the cosine of a sine's step
    errors = (now - last, now - 2 * last + before, now - turn * last + before)
    return min(float(np.log2(1 + 5.4 * np.abs(each) / step).mean()) for each in errors)


def sample_size(payloads: np.ndarray, largest: int) -> int | None:
    """The bytes of one sample, in rows that may hold several. Each byte is most like the one a sample before it."""
    width, stream = payloads.shape[1], payloads.ravel()[: 1 << 14]

    @functools.cache
    def likeness(lag: int) -> np.ndarray:
        """By two measures: the bits that a byte shares with the earlier one, and how often it is the same."""
        changes = np.abs((stream[lag:] - stream[:-lag]).view(np.int8).astype(np.int16))
        return np.array([8 - np.log2(1.0 + changes).mean(), np.mean(changes == 0) + 0.1])

    for size in (each for each in range(2, min(width // 2, largest) + 1) if width % each == 0):
        lags = range(2 * size, min(width, 12 * size) + 1, size)
        if lags[-1] < len(stream) and all((likeness(size) >= 0.94 * likeness(lag)).all() for lag in lags):
            return size
    return width if width <= largest else None
