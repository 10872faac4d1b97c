"""Tells a port's name from a file's. It is the same on every system, so that each can explain another's names."""

import os
import re
from pathlib import Path

_COM_PORT = re.compile(r"(?:\\\\\.\\)?(COM\d+):?", re.IGNORECASE)


def com_port(name: str) -> str | None:
    r"""COM12 for any of `com12`, `COM12:` and `\\.\COM12`. None for a name that is no COM port's."""
    return found[1].upper() if (found := _COM_PORT.fullmatch(name)) else None


def is_port(name: str) -> bool:
    """Whether it names a device or a URL, which may be unplugged or unreachable. Nothing is opened."""
    if "://" in name:
        return True
    path = Path(name)
    if com_port(name):  # Windows would open the port to answer, and that resets some boards
        return os.name == "nt" or not path.is_file()
    if name.startswith("\\\\.\\"):
        return True
    return path.is_char_device() or (name.startswith("/dev/") and not path.exists())
