"""Opens a Linux tty for our sole use, at the rate asked for or not at all."""

import array
import contextlib
import errno
import fcntl
import os
import socket
import termios
import time

from ....errors import InputError
from ....messages import Logger
from ..chips import check_chip, check_reported_rate
from ..posix_port import PosixPort
from ..pyserial_port import DEAD_AFTER
from .adapters import find_chip
from .holders import is_being_read, is_pseudo_terminal, other_holders

log = Logger(__name__)

# Linux's generic numbers, which x86, ARM and RISC-V share.
_TCGETS2, _TCSETS2, _TIOCGEXCL, _BOTHER = 0x802C542A, 0x402C542B, 0x80045440, 0o10000
_IFLAG, _OFLAG, _CFLAG, _LFLAG, _ISPEED, _OSPEED = 0, 1, 2, 3, 9, 10  # words of struct termios2


class Port(PosixPort):
    """A device or a pyserial URL on Linux."""

    _example_device = "/dev/ttyUSB0"
    _permission_remedy = (
        "Join the group that owns the port, usually with `sudo usermod -aG dialout $USER`, and log in again."
    )

    def _open_device(self, device: str, baud: int) -> None:
        check_chip(device, find_chip(device), baud)
        # pyserial 3.5 cannot set a custom rate on recent glibc, so a device gets its rate afterwards.
        self.serial.baudrate = 115_200
        self._open_if_free(device)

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

    def _configure_device(self, baud: int) -> None:
        self._claim()
        descriptor = self.serial.fileno()
        settings = array.array("I", [0] * 16)
        fcntl.ioctl(descriptor, _TCGETS2, settings)
        settings[_IFLAG] &= ~termios.BRKINT  # a break would flush unread frames
        settings[_CFLAG] = settings[_CFLAG] & ~termios.CBAUD | _BOTHER
        settings[_ISPEED] = settings[_OSPEED] = baud
        fcntl.ioctl(descriptor, _TCSETS2, settings)
        fcntl.ioctl(descriptor, _TCGETS2, settings)
        check_reported_rate(self.name, settings[_OSPEED], baud)
        with contextlib.suppress(ValueError, OSError):  # only some adapters have this timer
            self.serial.set_low_latency_mode(True)
        if not is_pseudo_terminal(str(self.serial.port)):  # what came before the rate was set is noise
            termios.tcflush(descriptor, termios.TCIFLUSH)

    def _watch_peer(self, connection: socket.socket) -> None:
        for option, value in (
            (socket.TCP_KEEPIDLE, 1),  # s
            (socket.TCP_KEEPINTVL, 1),  # s
            (socket.TCP_KEEPCNT, DEAD_AFTER - 1),
            (socket.TCP_USER_TIMEOUT, 1000 * DEAD_AFTER),  # keepalive waits while a reply is unacknowledged
        ):
            connection.setsockopt(socket.IPPROTO_TCP, option, value)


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
