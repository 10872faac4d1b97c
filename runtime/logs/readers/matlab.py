"""MAT files: version 7.3 through h5py, streamed; older ones through SciPy, whole."""

import contextlib
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...config.log import Log
from ...errors import InputError, import_extra
from .source import Source, check_size
from .variables import find_rasters

_DEEPEST = 12  # levels of structure; also ends a loop of references


def read(path: Path, settings: Log) -> Source:
    with path.open("rb") as file:
        head = file.read(520)
    opaque: list[str] = []
    with contextlib.ExitStack() as resources:
        if b"\x89HDF" in (head[:4], head[512:516]):
            h5py = import_extra("h5py", "formats", f"{path}: reading a version 7.3 MAT file")
            kind, variables = "MAT v7.3", _from_hdf5(resources.enter_context(h5py.File(path)), opaque, 0)
        else:
            kind, variables = "MAT v5", _load_whole(path, opaque)
        rasters = find_rasters(variables)
        if opaque and not any(len(raster.columns) > 1 for raster in rasters):
            raise InputError(
                f"{path} holds a MATLAB object ({opaque[0]}), which only MATLAB can read. Export plain vectors there, "
                "as in: t = ts.Time; data = ts.Data; save('log.mat', 't', 'data'). In Simulink, set the save format to "
                "'Structure With Time'."
            )
        return Source(path, kind, rasters, resources.pop_all())


def _load_whole(path: Path, opaque: list[str]) -> dict[str, Any]:
    """The variables as dicts, lists, texts and arrays. Objects that only MATLAB can read are noted in `opaque`."""
    from scipy.io import loadmat, matlab

    check_size(path, path.stat().st_size, "a MAT file before version 7.3")
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        loaded = loadmat(file, simplify_cells=True)

    def plain(node: Any) -> Any:
        if isinstance(node, matlab.MatlabOpaque):
            opaque.append("such as a timeseries or a table")
            return None
        if isinstance(node, matlab.mat_struct):
            node = {name: getattr(node, name) for name in node._fieldnames}
        if isinstance(node, dict):
            return {name: plain(value) for name, value in node.items() if not name.startswith("__")}
        is_cell = isinstance(node, np.ndarray) and node.dtype == object
        return (
            [plain(value) for value in (node.ravel() if is_cell else node)]
            if is_cell or isinstance(node, list)
            else node
        )

    return plain(loaded)


def _from_hdf5(node: Any, opaque: list[str], depth: int) -> Any:
    """As `_load_whole`, for one node of a version 7.3 file. Numeric arrays stay on disk."""
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if "MATLAB_object_decode" in node.attrs:
        opaque.append(f"{node.name.lstrip('/')}, a {kind}")
        return None
    if node.attrs.get("MATLAB_empty") or depth > _DEEPEST:
        return None
    if hasattr(node, "keys"):
        fields = {name: _from_hdf5(node[name], opaque, depth + 1) for name in node if not name.startswith("#")}
        # In an array of structures, each field is a classless list of references.
        if fields and all(isinstance(fields[name], list) and "MATLAB_class" not in node[name].attrs for name in fields):
            return [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
        return fields
    if kind == "char":
        return node[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
    if node.dtype == object and (node.dtype.metadata or {}).get("ref"):
        return [_from_hdf5(node.file[each], opaque, depth + 1) for each in node[()].ravel()]
    return node
