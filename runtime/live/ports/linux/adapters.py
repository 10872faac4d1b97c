"""The baud rate at which a USB adapter really runs, for the chips whose Linux drivers do not say."""

import os
from dataclasses import dataclass
from pathlib import Path

_SYSFS_TTYS = Path("/sys/class/tty")


@dataclass(frozen=True)
class Chip:
    """It makes `clock` / n baud, for each n in `first_divisors` and every whole n above them."""

    name: str
    clock: int  # Hz
    first_divisors: tuple[int, ...]

    def rates_around(self, baud: int) -> list[int]:
        """The rates next below and above, the nearer one first."""
        exact = self.clock / baud
        divisors = {*self.first_divisors, *(max(int(exact) + k, self.first_divisors[-1]) for k in (0, 1))}
        below, above = min(n for n in divisors if n > exact), max((n for n in divisors if n <= exact), default=None)
        return sorted((round(self.clock / n) for n in (below, above) if n), key=lambda rate: abs(rate - baud))


# FTDI's chips divide their top rate in eighths, except that the only divisor between 1 and 2 is 1.5 (AN232B-05).
_FTDI_DIVISORS = (8, 12, 16)
_FTDI_BY_RELEASE = {  # USB's bcdDevice, by which ftdi_sio tells them apart too
    release: Chip(name, 8 * top_rate, _FTDI_DIVISORS)
    for top_rate, names in (
        (3_000_000, {"0400": "FT232B", "0500": "FT2232D", "0600": "FT232R", "1000": "FT-X"}),
        (12_000_000, {"0700": "FT2232H", "0800": "FT4232H", "0900": "FT232H"}),
    )
    for release, name in names.items()
}
_CH340 = Chip("CH340", 12_000_000, (4, 6, 8))  # below 47 kbaud it has slower clocks, and is within 1 % of any rate


def find_chip(device: str) -> Chip | None:
    """The chip behind a tty, if it is one of those above. None for any other, whose driver is taken at its word."""
    port = (_SYSFS_TTYS / Path(os.path.realpath(device)).name / "device").resolve()
    driver = (port / "driver").resolve().name
    if driver == "ch341-uart":
        return _CH340
    release = port.parent.parent / "bcdDevice"  # the port lies in a USB interface, and that in the USB device
    return _FTDI_BY_RELEASE.get(release.read_text().strip()) if driver == "ftdi_sio" and release.exists() else None
