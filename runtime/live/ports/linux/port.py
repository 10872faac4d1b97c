"""Opens a Linux tty for our sole use, at the rate asked for or not at all."""

import array
import contextlib
import errno
import fcntl
import io
import logging
import os
import socket
import termios
import time

from ....errors import InputError
from ..pyserial_port import PyserialPort
from .adapters import find_chip
from .holders import is_being_read, is_pseudo_terminal, other_holders

log = logging.getLogger(__name__)

# Linux's generic numbers, which x86, ARM and RISC-V share.
_TCGETS2, _TCSETS2, _TIOCGEXCL, _BOTHER = 0x802C542A, 0x402C542B, 0x80045440, 0o10000
_IFLAG, _OFLAG, _CFLAG, _LFLAG, _ISPEED, _OSPEED = 0, 1, 2, 3, 9, 10  # words of struct termios2
_BAUD_TOLERANCE = 0.025  # a UART misreads beyond about this
_DEAD_AFTER = 5  # s for which a socket's other end does not answer


class Port(PyserialPort):
    """A device or a pyserial URL on Linux. Its handle is a file descriptor that does not block."""

    _open_errors = (OSError, ValueError, termios.error)
    _is_claimed = False  # with TIOCEXCL

    def close(self) -> None:
        if self._is_claimed and self.serial.is_open:
            with contextlib.suppress(OSError):  # on a pty, the flag would outlive us
                fcntl.ioctl(self.serial.fileno(), termios.TIOCNXCL)
        super().close()

    def _system_handle(self) -> int | None:
        with contextlib.suppress(io.UnsupportedOperation):
            return self.serial.fileno()
        return None

    def _open_device(self, device: str, baud: int) -> None:
        _check_chip(device, baud)
        # pyserial 3.5 cannot set a custom rate on recent glibc, so a device gets its rate afterwards.
        self.serial.baudrate = 115_200
        self._open_if_free(device)
        try:
            self._configure_tty(baud)
        except (OSError, termios.error) as error:
            self.close()
            raise InputError(f"{self.name} refuses link.baud = {baud}: {error}. Choose a rate it supports.") from None
        except InputError:
            self.close()
            raise

    def _open_if_free(self, device: str) -> None:
        """Refuses a tty that another program has claimed or is reading, and warns of one that it only holds."""
        holders = other_holders(device)  # takes milliseconds, so it is done before the port can echo
        descriptor = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            # The kernel lets root open a port that another program holds with TIOCEXCL, so look before touching it.
            held = array.array("i", [0])
            fcntl.ioctl(descriptor, _TIOCGEXCL, held)
            if held[0]:
                raise OSError(errno.EBUSY, "")
            _stop_echo(descriptor)
            _refuse_if_read(self.name, descriptor, holders)
            self.serial.open()
        finally:
            os.close(descriptor)
        if holders:
            log.warning("%s is also open in %s. Any byte read there is lost here.", self.name, ", ".join(holders))

    def _configure_tty(self, baud: int) -> None:
        """Claims the open tty, sets its rate, and checks the rate that the driver then reports."""
        descriptor = self.serial.fileno()
        fcntl.ioctl(descriptor, termios.TIOCEXCL)  # pyserial's lock is only advisory
        self._is_claimed = True
        settings = array.array("I", [0] * 16)
        fcntl.ioctl(descriptor, _TCGETS2, settings)
        settings[_IFLAG] &= ~termios.BRKINT  # a break would flush unread frames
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
        if not is_pseudo_terminal(str(self.serial.port)):  # what came before the rate was set is noise
            termios.tcflush(descriptor, termios.TCIFLUSH)

    def _configure_socket(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in (
            (socket.TCP_NODELAY, 1),
            (socket.TCP_KEEPIDLE, 1),  # s
            (socket.TCP_KEEPINTVL, 1),  # s
            (socket.TCP_KEEPCNT, _DEAD_AFTER - 1),
            (socket.TCP_USER_TIMEOUT, 1000 * _DEAD_AFTER),  # keepalive waits while a reply is unacknowledged
        ):
            connection.setsockopt(socket.IPPROTO_TCP, option, value)

    def _explain(self, error: Exception) -> str:
        name, code = self.name, getattr(error, "errno", None)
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
        return (
            f"{name} cannot be opened: {error}. Give a device such as /dev/ttyUSB0, "
            "or a URL such as socket://HOST:PORT."
        )


def _check_chip(device: str, baud: int) -> None:
    """Refuses a rate that the adapter's chip cannot make, although its driver would accept it."""
    if (chip := find_chip(device)) and abs((rates := chip.rates_around(baud))[0] - baud) > _BAUD_TOLERANCE * baud:
        raise InputError(
            f"{device} cannot run at link.baud = {baud}: the nearest rate of its {chip.name} is {rates[0]}. "
            f"Set both ends to {' or '.join(map(str, sorted(rates)))}, or use another adapter."
        )


def _stop_echo(descriptor: int) -> None:
    """A tty starts by sending back all that it receives. Make it raw, and drop the echo that has not left yet."""
    settings = array.array("I", [0] * 16)
    fcntl.ioctl(descriptor, _TCGETS2, settings)
    if settings[_LFLAG] & termios.ECHO:
        settings[_IFLAG] = settings[_OFLAG] = settings[_LFLAG] = 0
        fcntl.ioctl(descriptor, _TCSETS2, settings)
        termios.tcflush(descriptor, termios.TCOFLUSH)


def _refuse_if_read(name: str, descriptor: int, holders: list[str]) -> None:
    for _ in range(20 if holders else 1):  # on a busy port, a reader is often between two reads
        if is_being_read(descriptor):
            raise InputError(
                f"{name} is busy: {' or '.join(holders) or 'another program'} is reading it, and would take the "
                "drive's bytes. Close that program."
            )
        time.sleep(0.001 if holders else 0)
