"""A reader for each kind of log. All give a Source, whose rasters yield the same chunks."""

import importlib
import zipfile
from pathlib import Path

from ...config.log import Log
from ...errors import InputError
from ...files import check_readable
from .source import Source, reading

_MAGIC = {
    b"PAR1": "columnar",
    b"\xff\xff\xff\xff": "columnar",
    b"ARROW1": "columnar",
    b"MATLAB": "matlab",
    b"\x89HDF": "matlab",
    b"MDF ": "mdf",
    b"UnFinMF": "mdf",
    b"TDSm": "tdms",
    b"\x93NUMPY": "numpy_files",
    b"\xd0\xcf\x11\xe0": "workbook",
}


def open_source(path: Path, settings: Log) -> Source:
    """Open a log with the reader that its contents call for, whatever the file's name.

    Raises InputError if the file cannot be read or holds no columns of numbers.
    """
    check_readable(path)
    with path.open("rb") as file:
        head = file.read(16)
    if not head:
        raise InputError(f"{path} is empty. Check that it was saved.")
    with reading(path):
        reader = next((name for magic, name in _MAGIC.items() if head.startswith(magic)), "text")
        if head.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                reader = "numpy_files" if all(name.endswith(".npy") for name in archive.namelist()) else "workbook"
        elif path.suffix.lower() == ".mat" and b"\0" in head:
            reader = "matlab"  # version 4 has no magic
        elif reader == "matlab" and path.suffix.lower() in (".csv", ".txt"):
            reader = "text"  # a title that starts with the word
        source = importlib.import_module(f".{reader}", __name__).read(path, settings)
    if not any(raster.columns for raster in source.rasters):
        raise InputError(f"{path} ({source.format}) holds no columns of numbers. Export the signals as plain vectors.")
    return source
