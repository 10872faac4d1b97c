"""NPZ and NPY. Pickled objects are never loaded."""

import contextlib
import zipfile
from pathlib import Path

import numpy as np

from ...config.log import Log
from .source import Source, check_size
from .variables import find_rasters


def read(path: Path, settings: Log) -> Source:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return Source(path, "NPY", find_rasters({"data": np.load(path, mmap_mode="r")}))
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(entry.file_size for entry in archive.infolist()), "an NPZ file")
    variables = {}
    with np.load(path) as arrays:
        for name in arrays.files:
            with contextlib.suppress(ValueError):  # a pickle
                array = arrays[name]
                variables[name] = array.item() if array.dtype.kind == "U" and array.size == 1 else array
    return Source(path, "NPZ", find_rasters(variables))
