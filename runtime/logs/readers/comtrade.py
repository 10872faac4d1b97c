"""COMTRADE records of relays and power analysers, through the library of that name. Values are the primary ones."""

from pathlib import Path
from typing import Any

import numpy as np

from ...config.log import Log
from ...errors import InputError, import_extra
from .library_warnings import Warnings
from .source import Column, Raster, Source, check_size, sliced

_MOST_BYTES = 1 << 28
_HARMLESS_SKEW = 10.0  # µs between channels: 0.2° at 50 Hz


def read(path: Path, settings: Log) -> Source:
    record, warnings = _load(path, settings), Warnings(path)
    channels, time = record.cfg.analog_channels, np.asarray(record.time)
    rows = int(np.flatnonzero(time)[-1]) + 1 if time.any() else 0  # the library leaves zeros for what is missing
    if rows < len(time):
        warnings.say(f"{path} is cut short: it holds {rows} of its {len(time)} samples. Those are read.")
    if channels and (skew := np.ptp([channel.skew for channel in channels])) > _HARMLESS_SKEW:
        warnings.say(f"{path}: its channels were sampled up to {skew:g} µs apart, which is not corrected.")
    columns = [Column("time", "s")]
    columns += [Column(each.name or f"channel {each.n}", each.uu) for each in channels]
    columns += [Column(name) for name in record.status_channel_ids]
    analog = [values * _to_primary(path, each) for values, each in zip(record.analog, channels, strict=True)]
    raster = Raster(columns, sliced([time, *analog, *record.status], rows), time=0)
    return Source(path, f"COMTRADE {record.rev_year}", [raster])


def _load(path: Path, settings: Log) -> Any:
    """`path` is the record's .cfg or .dat file, or the .cff file that holds both."""
    comtrade = import_extra("comtrade", "formats", f"{path}: reading COMTRADE")
    record = comtrade.Comtrade(use_numpy_arrays=True, use_double_precision=True)
    check_size(path, path.stat().st_size, "a COMTRADE record", _MOST_BYTES)
    if path.suffix.lower() == ".cff":
        return record.load(str(path))
    description, data = _beside(path, ".cfg").read_bytes(), _beside(path, ".dat")
    check_size(data, data.stat().st_size, "a COMTRADE record", _MOST_BYTES)
    try:
        text = description.decode(settings.encoding or "utf-8-sig")
    except UnicodeDecodeError:
        text = description.decode("cp1252", "replace")
    record.read(text, data.read_bytes())
    return record


def _beside(path: Path, suffix: str) -> Path:
    for each in map(path.with_suffix, (suffix, suffix.upper())):
        if each.is_file():
            return each
    raise InputError(f"{path} is part of a COMTRADE record, but {path.stem}{suffix} is not beside it. Copy it there.")


def _to_primary(path: Path, channel: Any) -> float:
    """The ratio of the channel's transformer, if its values are those of the secondary side."""
    if channel.pors.strip().upper() != "S":
        return 1.0
    if not (channel.primary > 0 and channel.secondary > 0):
        Warnings(path).say(f"{path}: {channel.name!r} has secondary values and no ratio. Give it a scale.")
        return 1.0
    return channel.primary / channel.secondary
