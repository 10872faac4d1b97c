"""`interface.System` for macOS, which describes each function. No Mac has run it: see docs/platforms.md."""

import errno
import os
import socket
import termios
from typing import NoReturn

from .chips import check_chip, find_listed_chip
from .interface import Wish
from .posix_port import PosixPort
from .pyserial_port import DEAD_AFTER

_TCP_KEEPALIVE, _TCP_RXT_CONNDROPTIME = 0x10, 0x80  # from netinet/tcp.h
_INPUT_FLAGS = 0  # their place in what tcgetattr gives


class Port(PosixPort):
    """A device or a pyserial URL on macOS."""

    _example_device = "/dev/cu.usbserial-0001"
    _permission_remedy = "Check its owner and mode with `ls -l`."

    def _open_device(self, device: str, baud: int) -> None:
        check_chip(device, find_listed_chip(device.replace("/dev/tty.", "/dev/cu.")), baud)  # only cu. is listed
        self.serial.baudrate = 115_200
        self.serial.open()

    def _configure_device(self, baud: int) -> None:
        self._claim()
        settings = termios.tcgetattr(self.serial.fileno())
        settings[_INPUT_FLAGS] &= ~termios.BRKINT  # a break would flush unread frames
        termios.tcsetattr(self.serial.fileno(), termios.TCSANOW, settings)
        # For a rate that termios lacks, pyserial uses the ioctl IOSSIOSPEED. That goes straight to the driver, so it
        # cannot be read back, and it comes last, since tcsetattr would undo it.
        self.serial.baudrate = baud
        self.serial.reset_input_buffer()  # what came before the rate was set is noise

    def _watch_peer(self, connection: socket.socket) -> None:
        for option, value in (
            (_TCP_KEEPALIVE, 1),  # s
            (socket.TCP_KEEPINTVL, 1),  # s
            (socket.TCP_KEEPCNT, DEAD_AFTER - 1),
            (_TCP_RXT_CONNDROPTIME, DEAD_AFTER),  # keepalive waits while a reply is unacknowledged
        ):
            connection.setsockopt(socket.IPPROTO_TCP, option, value)


def priority_wish(priority: int) -> Wish:
    return Wish(f"Real-time priority {priority}", _refuse, "Leave out realtime.priority.")


def cpu_wish(cpu: int) -> Wish:
    return Wish(f"Pinning to CPU {cpu}", _refuse, "Leave out realtime.cpu.")


def memory_remedy(megabytes: int) -> str:
    return f"Raise `ulimit -l` to {1024 * megabytes}."


def is_c_library(file: str) -> bool:
    return os.path.basename(file).startswith(("libsystem_kernel", "libsystem_platform", "libsystem_m.", "libsystem_c."))


def _refuse() -> NoReturn:
    raise OSError(errno.ENOTSUP, "it is not available on macOS")
