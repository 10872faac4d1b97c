"""Finds the chip of a USB adapter, as its Linux driver does."""

import os
from pathlib import Path

from ..chips import CH340, Chip, ftdi_chip

_SYSFS_TTYS = Path("/sys/class/tty")
_FTDI_BY_RELEASE = {  # USB's bcdDevice, by which ftdi_sio tells them apart too
    release: ftdi_chip(name, top_rate)
    for top_rate, names in (
        (3_000_000, {"0400": "FT232B", "0500": "FT2232D", "0600": "FT232R", "1000": "FT-X"}),
        (12_000_000, {"0700": "FT2232H", "0800": "FT4232H", "0900": "FT232H"}),
    )
    for release, name in names.items()
}


def find_chip(device: str) -> Chip | None:
    """The chip behind a tty, if it is a CH340 or listed above. None for another, whose driver is taken at its word."""
    port = (_SYSFS_TTYS / Path(os.path.realpath(device)).name / "device").resolve()
    driver = (port / "driver").resolve().name
    if driver == "ch341-uart":
        return CH340
    release = port.parent.parent / "bcdDevice"  # the port lies in a USB interface, and that in the USB device
    return _FTDI_BY_RELEASE.get(release.read_text().strip()) if driver == "ftdi_sio" and release.exists() else None
