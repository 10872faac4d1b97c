"""Finds the rasters among named variables, as MATLAB and NumPy save them: dicts, lists, texts and arrays."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..units import is_time_name
from .source import MOST_COLUMNS, Column, Raster, StatedPeriod, sliced

_PERIOD_NAMES = ("ts", "dt", "period", "tinterval", "sample_time")
_RATE_NAMES = ("fs", "sample_rate")


@dataclass(frozen=True)
class _Strip:
    """One line of an array along its longest axis. The array may still be on disk."""

    array: Any
    axis: int
    across: tuple[int, ...]

    def __len__(self) -> int:
        return self.array.shape[self.axis]

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self.array[(*self.across[: self.axis], rows, *self.across[self.axis :])]


def find_rasters(variables: dict[str, Any]) -> list[Raster]:
    """The numeric vectors among `variables`, grouped by their time. A scalar such as `Ts` or `fs` gives the period."""
    rasters: list[Raster] = []
    loose: dict[tuple[str, int], list[tuple[str, _Strip]]] = defaultdict(list)
    _walk(variables, "", "", rasters, loose)
    units = variables.get("units") if isinstance(variables.get("units"), dict) else {}
    scalars = {name.lower(): _scalar(value) for name, value in variables.items()}
    period = next((scalars[name] for name in _PERIOD_NAMES if scalars.get(name)), None)
    period = period or next((1 / rate for name in _RATE_NAMES if (rate := scalars.get(name))), None)
    periods = [StatedPeriod(period, "a variable", is_certain=False)] if period else []
    uses = Counter(name.rpartition(".")[2] for strips in loose.values() for name, _ in strips)
    for (_, rows), strips in sorted(loose.items(), key=lambda item: -item[0][1]):
        names = [short if uses[short := name.rpartition(".")[2]] == 1 else name for name, _ in strips]
        columns = [Column(name, _text((units or {}).get(name))) for name in names]
        time = next((k for k, (name, _) in enumerate(strips) if is_time_name(name.rpartition(".")[2])), None)
        rasters.append(Raster(columns, sliced([strip for _, strip in strips], rows), time, periods))
    return rasters


def _walk(node: Any, path: str, scope: str, rasters: list[Raster], loose: dict[tuple[str, int], list]) -> None:
    """Add the signals that come with a time to `rasters`, and other vectors to `loose`, by scope and length.

    `path` is the node's name. `scope` is the nearest structure around it that has a time of its own.
    """
    if isinstance(node, dict) and {"time", "signals"} <= node.keys():
        rasters += _with_time(
            node["time"], [_simulink_signal(each, path, k) for k, each in enumerate(_listed(node["signals"]), 1)]
        )
    elif isinstance(node, dict) and all(
        isinstance(each, dict) and "Data" in each for key in "XY" for each in _listed(node.get(key))
    ):
        for number, axis in enumerate(_listed(node["X"]), 1):
            signals = [each for each in _listed(node["Y"]) if (_scalar(each.get("XIndex")) or 1) == number]
            rasters += _with_time(
                axis["Data"], [(_text(each.get("Name")), _text(each.get("Unit")), each["Data"]) for each in signals]
            )
    elif isinstance(node, dict):
        scope = path if any(is_time_name(key) and _is_array(value) for key, value in node.items()) else scope
        for key, value in node.items():
            _walk(value, f"{path}.{key}".lstrip("."), scope, rasters, loose)
    elif isinstance(node, list):
        for number, value in enumerate(node, 1):
            _walk(value, f"{path}({number})", scope, rasters, loose)
    elif isinstance(node, np.ndarray) and node.dtype.names:
        _walk({name: node[name] for name in node.dtype.names}, path, scope, rasters, loose)
    else:
        for name, strip in _strips(path, node):
            loose[scope, len(strip)].append((name, strip))


def _simulink_signal(signal: dict[str, Any], path: str, number: int) -> tuple[str, str, Any]:
    """The signal's name, unit and values."""
    return _text(signal.get("label")).strip("<>") or f"{path}.signals({number})", "", signal.get("values")


def _with_time(time: Any, signals: list[tuple[str, str, Any]]) -> list[Raster]:
    """One raster or none, from each signal's name, unit and values. Simulink may leave the time empty."""
    stamps = [(Column("time", "s"), strip) for _, strip in _strips("time", time)][:1]
    found = [(Column(name, unit), strip) for label, unit, values in signals for name, strip in _strips(label, values)]
    found = [each for each in stamps + found if len(each[1]) == len((stamps + found)[0][1])]
    if not found:
        return []
    return [
        Raster(
            [column for column, _ in found],
            sliced([strip for _, strip in found], len(found[0][1])),
            0 if stamps else None,
        )
    ]


def _strips(name: str, array: Any) -> Iterator[tuple[str, _Strip]]:
    """Each vector of a numeric array, with its name: `name` alone, or `name(1)`, `name(2)` and so on."""
    if not _is_array(array):
        return
    axis = int(np.argmax(array.shape))
    others = (*array.shape[:axis], *array.shape[axis + 1 :])
    count = int(np.prod(others))
    for number, across in enumerate(np.ndindex(*others) if count <= MOST_COLUMNS else (), 1):
        yield name if count == 1 else f"{name}({number})", _Strip(array, axis, across)


def _is_array(value: Any) -> bool:
    return hasattr(value, "dtype") and value.dtype.kind in "fiub" and value.size > 1


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _text(value: Any) -> str:
    return value.strip() if isinstance(value, str) else ""


def _scalar(value: Any) -> float | None:
    """The value if it is a single positive number, and otherwise None."""
    is_one = isinstance(value, int | float) or (
        hasattr(value, "dtype") and value.dtype.kind in "fiu" and value.size == 1
    )
    return number if is_one and (number := float(np.ravel(value)[0])) > 0 else None
