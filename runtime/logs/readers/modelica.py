"""Results of Dymola and OpenModelica, through DyMat. They are MAT files that keep their names in a table."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...config.log import Log
from ...errors import import_extra
from .source import Column, Raster, Source, check_size, sliced

_UNIT = re.compile(r"\[([^\[\]|:]*)[^\[\]]*\]\s*$")  # ends a description, as in "Speed [rad/s|rev/min]"
_PARAMETERS = 1  # the block whose values do not change


class _Variable:
    """Fetched on use, since a model has thousands and many are another's negative."""

    def __init__(self, file: Any, name: str) -> None:
        self._file, self._name = file, name

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self._file.data(self._name)[rows]


def read(path: Path, settings: Log) -> Source:
    dymat = import_extra("DyMat", "formats", f"{path}: reading a Modelica result")
    check_size(path, path.stat().st_size, "a Modelica result")
    file, rasters = dymat.DyMatFile(str(path)), []
    for block in file.blocks():
        if block != _PARAMETERS:
            names, time = file.names(block), file.abscissa(block, valuesOnly=True)
            columns = [Column(name.rstrip("\0"), _unit_in(file.description(name))) for name in names]
            vectors = [time, *(_Variable(file, name) for name in names)]
            rasters.append(Raster([Column("time", "s"), *columns], sliced(vectors, len(time)), time=0))
    return Source(path, "Modelica result", rasters)


def _unit_in(description: str) -> str:
    found = _UNIT.search(description.rstrip("\0"))
    return found[1] if found else ""
