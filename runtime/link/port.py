"""Opens a serial port for our sole use, at the rate asked for or not at all."""

import array
import contextlib
import errno
import fcntl
import io
import math
import os
import termios

import serial

from ..config.link import Link
from ..errors import InputError
from .wire import frame_layout

# Linux's generic numbers, which x86, ARM and RISC-V share.
_TCGETS2, _TCSETS2, _TIOCGEXCL, _BOTHER = 0x802C542A, 0x402C542B, 0x80045440, 0o10000
_CFLAG, _ISPEED, _OSPEED = 2, 9, 10  # words of struct termios2
_BAUD_TOLERANCE = 0.025  # a UART misreads beyond about this
_USUAL_BAUDS = (115_200, 230_400, 460_800, 921_600, 1_000_000, 2_000_000, 3_000_000, 4_000_000, 6_000_000, 12_000_000)
_BITS_PER_BYTE = 10
READ_TIMEOUT = 0.05  # s


def check_capacity(name: str, link: Link, period: float) -> None:
    """Refuse a baud rate that cannot carry the frames. It means nothing on sockets and native USB."""
    layout = frame_layout(link)
    size = 2 * len(link.channels) if link.format == "text" else layout.size / layout.samples  # text: the least
    needed = round(size * _BITS_PER_BYTE / period)
    if needed <= link.baud or name.startswith(("socket://", "loop://")) or "ttyACM" in os.path.realpath(name):
        return
    enough = next((baud for baud in _USUAL_BAUDS if baud >= needed), needed)
    raise InputError(
        f"link.baud = {link.baud} is too low: {size:.4g} bytes a sample at {1 / period:.0f} Hz need {needed} baud. "
        f"Set it to {enough} at both ends, send fewer or narrower channels, or send at most "
        f"{math.floor(link.baud / _BITS_PER_BYTE / size)} samples a second."
    )


class Port:
    def __init__(self, name: str, link: Link) -> None:
        self.name = name
        self._is_tty = False
        self.reader: int | None = None  # of a device: a second descriptor, whose reads wait up to 0.1 s
        try:
            self.serial = serial.serial_for_url(name, do_not_open=True)
            is_device = isinstance(self.serial, serial.Serial)
            # pyserial 3.5 cannot set a custom rate on recent glibc, so a device gets its rate afterwards.
            self.serial.baudrate = 115_200 if is_device else link.baud
            self.serial.timeout, self.serial.exclusive = READ_TIMEOUT, True
            self.serial.dtr, self.serial.rts = link.dtr, link.rts
            if is_device:
                self._open_reader(str(self.serial.port))
            self.serial.open()
        except (OSError, ValueError, termios.error) as error:
            self._close_reader()
            raise InputError(_explain(name, error)) from None
        try:
            if is_device:
                self._configure_tty(link.baud)
        except (OSError, termios.error) as error:
            self.close()
            raise InputError(f"{name} refuses link.baud = {link.baud}: {error}. Choose a rate it supports.") from None
        except InputError:
            self.close()
            raise

    @property
    def descriptor(self) -> int | None:
        """None where pyserial must do the reading: spy:// logs it, and rfc2217:// has a protocol to strip."""
        if "://" in self.name and not self.name.startswith("socket://"):
            return None
        with contextlib.suppress(io.UnsupportedOperation):
            return self.serial.fileno()
        return None

    def close(self) -> None:
        if self._is_tty and self.serial.is_open:
            with contextlib.suppress(OSError):  # on a pty, the flag would outlive us
                fcntl.ioctl(self.serial.fileno(), termios.TIOCNXCL)
        with contextlib.suppress(OSError):
            self.serial.close()
        self._close_reader()

    def _open_reader(self, device: str) -> None:
        self.reader = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        # The kernel lets root open a port that another program holds with TIOCEXCL, so look before touching it.
        held = array.array("i", [0])
        fcntl.ioctl(self.reader, _TIOCGEXCL, held)
        if held[0]:
            raise OSError(errno.EBUSY, "")
        os.set_blocking(self.reader, True)

    def _close_reader(self) -> None:
        if self.reader is not None:
            os.close(self.reader)
        self.reader = None

    def _configure_tty(self, baud: int) -> None:
        descriptor = self.serial.fileno()
        fcntl.ioctl(descriptor, termios.TIOCEXCL)  # pyserial's lock is only advisory
        self._is_tty = True
        attributes = termios.tcgetattr(descriptor)
        attributes[6][termios.VMIN], attributes[6][termios.VTIME] = 0, 1
        termios.tcsetattr(descriptor, termios.TCSANOW, attributes)
        settings = array.array("I", [0] * 16)
        fcntl.ioctl(descriptor, _TCGETS2, settings)
        settings[0] &= ~termios.BRKINT  # a break would flush unread frames
        settings[_CFLAG] = settings[_CFLAG] & ~termios.CBAUD | _BOTHER
        settings[_ISPEED] = settings[_OSPEED] = baud
        fcntl.ioctl(descriptor, _TCSETS2, settings)
        fcntl.ioctl(descriptor, _TCGETS2, settings)
        if abs(settings[_OSPEED] - baud) > _BAUD_TOLERANCE * baud:
            raise InputError(
                f"{self.name} runs at {settings[_OSPEED]} baud when asked for link.baud = {baud}. "
                "Choose a rate that the adapter supports, or a faster adapter."
            )
        with contextlib.suppress(ValueError, OSError):  # only some adapters have this timer
            self.serial.set_low_latency_mode(True)


def _explain(name: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        from serial.tools.list_ports import comports

        found = ", ".join(port.device for port in comports()) or "none"
        return f"{name}: no such port. Check the cable and the name. Serial ports found: {found}."
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"{name}: permission denied. Join the group that owns the port, usually with "
            "`sudo usermod -aG dialout $USER`, and log in again."
        )
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{name} is busy: another program has it open. Close that one; `fuser {name}` names it."
    if code in (errno.ENOTTY, errno.EISDIR):
        return f"{name} is not a serial port. For a file, use `deltaflux replay`."
    return f"{name} cannot be opened: {error}. Give a device such as /dev/ttyUSB0, or a URL such as socket://HOST:PORT."
