"""The baud rate at which a USB adapter really runs, for the chips whose drivers do not say."""

from dataclasses import dataclass

from ...errors import InputError

BAUD_TOLERANCE = 0.025  # a UART misreads beyond about this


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


def ftdi_chip(name: str, top_rate: int) -> Chip:
    """FTDI's chips divide their top rate in eighths, except that the only divisor between 1 and 2 is 1.5."""
    return Chip(name, 8 * top_rate, (8, 12, 16))  # from their note AN232B-05


CH340 = Chip("CH340", 12_000_000, (4, 6, 8))  # below 47 kbaud it has slower clocks, and is within 1 % of any rate
_BY_USB_ID = {  # the vendor's and the product's. The FT2232D and the faster FT2232H share one, so they are left out
    (0x0403, 0x6001): ftdi_chip("FT232R", 3_000_000),
    (0x0403, 0x6015): ftdi_chip("FT-X", 3_000_000),
    (0x0403, 0x6011): ftdi_chip("FT4232H", 12_000_000),
    (0x0403, 0x6014): ftdi_chip("FT232H", 12_000_000),
    (0x1A86, 0x7523): CH340,
}


def find_listed_chip(device: str) -> Chip | None:
    """The chip behind a port in pyserial's list, if it is one of those above."""
    from serial.tools.list_ports import comports

    ids = ((port.vid or 0, port.pid or 0) for port in comports() if port.device == device)
    return _BY_USB_ID.get(next(ids, (0, 0)))


def check_chip(device: str, chip: Chip | None, baud: int) -> None:
    """Refuses a rate that the adapter's chip cannot make, although its driver would accept it."""
    if chip and abs((rates := chip.rates_around(baud))[0] - baud) > BAUD_TOLERANCE * baud:
        raise InputError(
            f"{device} cannot run at link.baud = {baud}: the nearest rate of its {chip.name} is {rates[0]}. "
            f"Set both ends to {' or '.join(map(str, sorted(rates)))}, or use another adapter."
        )


def check_reported_rate(device: str, reported: int, baud: int) -> None:
    """Refuses the rate that a driver reports, if that is not the one it was asked for."""
    if abs(reported - baud) > BAUD_TOLERANCE * baud:
        raise InputError(
            f"{device} runs at {reported} baud when asked for link.baud = {baud}. "
            "Choose a rate that the adapter supports, or a faster adapter."
        )
