"""What a log holds, and the [log] section that would read it."""

from typing import Any

import numpy as np

from ..config.log import Log
from ..signals import CURRENTS, SPEED, choose_signals, complete_set, names_of
from .mapping import Pick, Place, places_of, recognise
from .readers.source import Raster, Source
from .stamps import simplest
from .timed_columns import TimedColumns, find_time
from .units import lookup, squeeze


def list_contents(source: Source, settings: Log) -> list[dict[str, Any]]:
    """For each raster: its time, its rows, and the range of each column."""
    return [_raster_contents(source, raster, settings) for raster in source.rasters if raster.columns]


def suggest_section(source: Source, contents: list[dict[str, Any]]) -> tuple[dict[str, Any], list[str]]:
    """The config tables to paste, and the signals that the user must still map. `contents` is from `list_contents`."""
    found = {signal: places[0] for signal, places in recognise(source).items()}
    names = [place.column.name for place in places_of(source)]
    signals: dict[str, Any] = {}
    missing = [] if complete_set(CURRENTS, found) else ["i_a", "i_b"]
    missing += [] if complete_set(SPEED, found) else ["omega_m"]
    for signal in choose_signals(found, (), "", ""):
        place = found[signal]
        if signal in names_of(SPEED) and not lookup(place.unit) and squeeze(place.column.name) != squeeze(signal):
            missing.append(signal)
        else:
            signals[signal] = place.column.name if names.count(place.column.name) == 1 else place.number
    main = max(contents, key=lambda raster: raster["rows"])
    tables: dict[str, Any] = {"observer": {"period": main["period"]}} if main["even"] and main["period"] else {}
    time = {"time": main["time"]} if main["time"] and len(contents) == 1 else {}
    return tables | {"log": time | {"signals": signals}}, missing


def _raster_contents(source: Source, raster: Raster, settings: Log) -> dict[str, Any]:
    used = [place for places in recognise(source).values() for place in places]
    axis = find_time(source, raster, settings, used, 1.0)
    own: list[Place] = [place for place in places_of(source) if place.raster is raster]
    places = [place for place in own if place != axis.place] or own
    columns = TimedColumns(source, axis, {f"column {place.number}": Pick(place) for place in places}, 1.0)
    rows, end = 0, columns.start
    low, high = np.full((2, len(places)), np.nan)
    for t, chunk in columns.chunks():
        rows, end = rows + len(t), float(t[-1])
        low, high = np.fmin(low, np.fmin.reduce(chunk.values, 1)), np.fmax(high, np.fmax.reduce(chunk.values, 1))
    spacing = columns.spacing
    return {
        "rows": rows,
        "time": axis.place.column.name if axis.place else None,
        "even": spacing.is_even,
        "period": simplest(spacing) if axis.is_stated and spacing.is_even else None,
        "duration": end - columns.start if axis.is_stated else None,
        "columns": [
            {"number": place.number, "name": place.column.name, "unit": place.unit, "min": least, "max": most}
            for place, least, most in zip(places, low.tolist(), high.tolist(), strict=True)
        ],
    }
