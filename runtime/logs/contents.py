"""What a log holds, and the [log] section that would read it."""

from typing import Any

import numpy as np

from ..config import Config
from ..signals import CURRENTS, DC_BUS, FRAME_ANGLE, SPEED, VOLTAGES, choose_signals, complete_set, names_of, unit_of
from .mapping import Pick, is_duty
from .places import Place, places_of
from .readers.source import Raster, Source
from .recognition import recognise
from .stamps import simplest
from .time_axis import find_time
from .timed_columns import TimedColumns
from .units import lookup, squeeze


def list_contents(source: Source, config: Config) -> list[dict[str, Any]]:
    """For each raster: its time, its rows, and the range of each column."""
    return [_raster_contents(source, raster, config) for raster in source.rasters if raster.columns]


def suggest_section(source: Source, contents: list[dict[str, Any]]) -> tuple[dict[str, Any], list[str]]:
    """The config tables to paste, and the signals that the user must still map. `contents` is from `list_contents`."""
    found = {signal: places[0] for signal, places in recognise(source).items()}
    names = [place.column.name for place in places_of(source)]
    signals: dict[str, Any] = {}
    chosen = choose_signals(found, (), "", "")
    missing = (
        [] if complete_set(CURRENTS, chosen) else [FRAME_ANGLE] if complete_set(CURRENTS, found) else ["i_a", "i_b"]
    )
    missing += [] if complete_set(SPEED, found) else ["omega_m"]
    if missing[:1] == [FRAME_ANGLE]:
        chosen = ("i_d", "i_q", *chosen)
    largest = {column["number"]: column["max"] for raster in contents for column in raster["columns"]}
    for signal in chosen:
        place = found[signal]
        if signal == DC_BUS and not complete_set(VOLTAGES, chosen):
            continue
        if _needs_unit(signal, place, largest.get(place.number, 0.0)):
            missing.append(signal)
        else:
            signals[signal] = place.column.name if names.count(place.column.name) == 1 else place.number
    main = max(contents, key=lambda raster: raster["rows"])
    tables: dict[str, Any] = {"observer": {"period": main["period"]}} if main["even"] and main["period"] else {}
    time = {"time": main["time"]} if main["time"] and len(contents) == 1 else {}
    return tables | {"log": time | {"signals": signals}}, missing


def likely_unit(signal: str) -> str:
    """The unit to show in the line for a signal that the user must still map."""
    return "%" if is_duty(signal) else {"omega_m": "rpm", FRAME_ANGLE: "deg"}.get(signal, unit_of(signal))


def _needs_unit(signal: str, place: Place, largest: float) -> bool:
    if signal in names_of(SPEED):
        return not lookup(place.unit) and squeeze(place.column.name) != squeeze(signal)
    return not place.unit and ((is_duty(signal) and largest > 1.05) or (signal == FRAME_ANGLE and largest > 7))


def _raster_contents(source: Source, raster: Raster, config: Config) -> dict[str, Any]:
    found = recognise(source)
    used = [place for signal in choose_signals(found, (), "", "") for place in found[signal]]
    axis = find_time(source, raster, config.log, None, used)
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
