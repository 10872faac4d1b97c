"""Making files without losing any."""

import contextlib
import io
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from .errors import InputError


def check_writable(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it, or choose another.")
    if not overwrite and path.is_file() and path.stat().st_size:
        raise InputError(f"{path} already exists. Choose another name, or add --force to replace it.")
    if not path.exists() and not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: you may not write in {path.parent}. Choose another folder.")


def check_readable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not path.exists():
        raise InputError(f"{path}: no such file. Check the name and the folder.")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: you may not read it. Check its permissions.")


def check_distinct(output: Path, *inputs: Path) -> None:
    if any(output.exists() and each.exists() and output.samefile(each) for each in inputs):
        raise InputError(f"{output} is also an input. Choose another name for the output.")


def write_all(file: io.RawIOBase, data: bytes) -> None:
    """An unbuffered write may take only part."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


@contextlib.contextmanager
def atomic_path(path: Path, overwrite: bool) -> Iterator[Path]:
    """A path to write to, which becomes `path` only if the block succeeds."""
    check_writable(path, overwrite)
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        yield path
        return
    target = path.resolve()
    draft = target.with_name(f".{target.stem[:100]}-{secrets.token_hex(4)}{path.suffix.lower()}")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
