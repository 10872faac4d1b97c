"""Making files without losing any."""

import contextlib
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from .errors import InputError

_LOOK_PATIENCE = 2.0  # s for a virus scanner or an indexer to let go of a file


def check_writable(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it, or choose another.")
    if not overwrite and path.is_file() and path.stat().st_size:
        raise InputError(
            f"{path} already exists. Choose another name, or add --force (in Python, overwrite=True) to replace it."
        )
    if overwrite and _is_held(path):  # said now, and not once the work is done
        raise InputError(_may_not_replace(path))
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


class GrowingFile:
    """A file that is written piece by piece. One that it replaces stays until the first piece with data is written."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        check_writable(path, overwrite)
        self._target, self._is_new = path.resolve(), not path.exists()
        self._draft = _draft_of(path) if path.is_file() and path.stat().st_size else None
        if self._draft and not (os.access(path, os.W_OK) and os.access(self._draft.parent, os.W_OK)):
            raise InputError(_may_not_replace(path))
        self._file = (self._draft or path).open("wb", buffering=0)
        if self._draft:
            with contextlib.suppress(OSError):  # not every file system has modes
                shutil.copymode(path, self._draft)
        self.size = 0
        self.has_data = False

    def write(self, piece: bytes, is_data: bool) -> None:
        """The piece reaches the operating system whole, or not at all. A header alone is not data."""
        rest = memoryview(piece)
        try:
            while rest:  # an unbuffered write may take only part
                rest = rest[self._file.write(rest) :]
            if is_data and self._draft:
                self._take_the_place(self._draft)
        except BaseException:
            self._cut_to(self.size)
            raise
        self.size += len(piece)
        self.has_data |= is_data

    def sync(self) -> None:
        with contextlib.suppress(OSError):  # pipes cannot be synced
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()
        if self._draft:
            self._draft.unlink(missing_ok=True)

    def discard(self) -> None:
        """Instead of `close`, for a file with no data: leave the place as it was found."""
        self._cut_to(0)
        self.close()
        if self._is_new:
            self._target.unlink(missing_ok=True)

    def _take_the_place(self, draft: Path) -> None:
        self._file.close()  # Windows cannot rename a file that is open
        try:
            _replace(self._target, draft)
            self._draft = None
        finally:
            self._file = (self._draft or self._target).open("r+b", buffering=0)
            self._file.seek(0, os.SEEK_END)

    def _cut_to(self, size: int) -> None:
        with contextlib.suppress(OSError):  # nor can they be cut
            self._file.seek(size)
            self._file.truncate()


@contextlib.contextmanager
def atomic_path(path: Path, overwrite: bool) -> Iterator[Path]:
    """A path to write to, which becomes `path` only if the block succeeds."""
    check_writable(path, overwrite)
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        yield path
        return
    draft = _draft_of(path)
    try:
        yield draft
        _replace(path.resolve(), draft)
    finally:
        draft.unlink(missing_ok=True)


def _replace(target: Path, draft: Path) -> None:
    if not _is_allowed(lambda: draft.replace(target)):
        raise InputError(_may_not_replace(target))


def _is_allowed(rename: Callable[[], object]) -> bool:
    """Calls `rename`, again if need be: Windows refuses it while a program so much as looks at either file."""
    deadline = time.monotonic() + _LOOK_PATIENCE * (os.name == "nt")
    while True:
        try:
            rename()
            return True
        except PermissionError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.007)


def _may_not_replace(path: Path) -> str:
    held = "Close any program that has it open, such as Excel. " * (os.name == "nt")
    return f"{path}: you may not replace it. {held}Check its permissions and those of its folder."


def _is_held(path: Path) -> bool:
    """Whether Windows keeps the file for another program. Renaming it to its own name asks, and changes nothing."""
    return os.name == "nt" and path.is_file() and not _is_allowed(lambda: path.rename(path))


def _draft_of(path: Path) -> Path:
    target = path.resolve()
    return target.with_name(f".{target.stem[:100]}-{secrets.token_hex(4)}{path.suffix.lower()}")
