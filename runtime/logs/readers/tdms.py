"""LabVIEW's TDMS, through npTDMS, which applies the DAQmx scaling. Streamed."""

import contextlib
import logging
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ...config.log import Log
from ...errors import import_extra
from .source import Column, Raster, Source, StatedPeriod, sliced


class _Seconds:
    """A channel of time stamps, as seconds since its first."""

    def __init__(self, channel: Any) -> None:
        self._channel = channel

    def __getitem__(self, rows: slice) -> np.ndarray:
        return (self._channel[rows] - self._channel[0]) / np.timedelta64(1, "s")


def read(path: Path, settings: Log) -> Source:
    nptdms = import_extra("nptdms", "formats", f"{path}: reading TDMS")
    nptdms.log.log_manager.set_level(logging.ERROR)
    with contextlib.ExitStack() as resources:
        file = resources.enter_context(nptdms.TdmsFile.open(path))
        channels = [
            each for group in file.groups() for each in group.channels() if len(each) and each.dtype.kind in "fiuM"
        ]
        uses = Counter(channel.name for channel in channels)
        starts = [start for channel in channels if (start := _start_of(channel)) is not None]
        groups = defaultdict(list)
        for channel in channels:
            start, properties = _start_of(channel), channel.properties
            offset = properties.get("wf_start_offset", 0.0)
            offset += 0.0 if start is None else (start - min(starts)) / np.timedelta64(1, "s")
            period = properties.get("wf_increment")
            # LabVIEW writes an increment of 1 for data that have no timing.
            groups[channel.group_name, len(channel), period if period and period != 1 else None, offset].append(channel)
        rasters = []
        for (_, rows, period, offset), members in groups.items():
            columns = [
                Column(
                    each.name if uses[each.name] == 1 else f"{each.group_name}/{each.name}",
                    "s" if each.dtype.kind == "M" else str(each.properties.get("unit_string", "")),
                )
                for each in members
            ]
            vectors = [_Seconds(each) if each.dtype.kind == "M" else each for each in members]
            periods = [StatedPeriod(period, "the property wf_increment")] if period else []
            rasters.append(Raster(columns, sliced(vectors, rows), None, periods, float(offset)))
        return Source(path, "TDMS", rasters, resources.pop_all())


def _start_of(channel: Any) -> np.datetime64 | None:
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > np.datetime64("1905") else None
