"""ASAM MDF, through asammdf, which applies the conversions. Streamed; each channel group is a raster."""

import contextlib
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...config.log import Log
from ...errors import import_extra
from .source import CHUNK_ROWS, Chunk, Column, Raster, Source, by_row


def read(path: Path, settings: Log) -> Source:
    asammdf = import_extra("asammdf", "formats", f"{path}: reading MDF")
    logging.getLogger("asammdf").setLevel(logging.CRITICAL)
    with contextlib.ExitStack() as resources:
        file = asammdf.MDF(resources.enter_context(path.open("rb")))
        resources.callback(file.close)
        uses = Counter(channel.name for group in file.groups for channel in group.channels)
        rasters = []
        for number, group in enumerate(file.groups):
            rows, master = group.channel_group.cycles_nr, file.masters_db.get(number)
            columns, places = [Column("time", "s")], [-1]
            for place, channel in enumerate(group.channels if rows else ()):
                first = file.get(group=number, index=place, record_count=1, ignore_invalidation_bits=True)
                if place != master and first.samples.dtype.kind in "fiu" and first.samples.ndim == 1:
                    name = channel.name if uses[channel.name] == 1 else f"{channel.name} (group {number + 1})"
                    columns.append(Column(name, first.unit or ""))
                    places.append(place)
            if len(columns) > 1:
                rasters.append(Raster(columns, partial(_chunks, file, number, rows, places), 0))
        return Source(path, f"MDF {file.version}", rasters, resources.pop_all())


def _chunks(file: Any, group: int, rows: int, places: list[int], indices: Sequence[int]) -> Iterator[Chunk]:
    """A channel group's `Raster.read`. `places` has each column's channel number, with −1 for the time."""

    def values(place: int, span: dict[str, int]) -> np.ndarray:
        if place < 0:
            return file.get_master(group, **span)
        samples, invalid = file.get(group=group, index=place, samples_only=True, ignore_invalidation_bits=True, **span)
        if samples.dtype.kind not in "fiu":  # a conversion that gives words for some values, such as "not available"
            samples = np.array([each if isinstance(each, int | float) else np.nan for each in samples.tolist()])
        return samples if invalid is None else np.where(invalid, np.nan, samples)

    for first in range(0, rows, 4 * CHUNK_ROWS):
        span = {"record_offset": first, "record_count": min(4 * CHUNK_ROWS, rows - first)}
        table = np.array([values(places[index], span) for index in indices], float)
        yield Chunk(table, by_row(first), (first + table.shape[1]) / rows)
