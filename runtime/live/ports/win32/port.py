"""Opens a COM port, at the rate asked for or not at all. Windows itself keeps it from other programs."""

import contextlib
import ctypes
import os
import re
import socket
import sys
import time

import serial

from ....config.link import Link
from ....errors import InputError
from ..chips import check_chip, check_reported_rate, find_listed_chip
from ..interface import READ_TIMEOUT
from ..names import com_port
from ..pyserial_port import DEAD_AFTER, PyserialPort

assert sys.platform == "win32"

_QUEUE = 1 << 18  # bytes that the driver is asked to hold: 1.6 s of native frames, where pyserial asks for 26 ms
_KEEPALIVE_PROBES = 10  # Windows' own number
_TCP_MAXRT = 5  # from ws2ipdef.h
_NOT_FOUND, _IN_USE, _INVALID_PARAMETER = (2, 3), (5, 32), 87  # Windows' error codes


class Port(PyserialPort):
    """A COM port or a pyserial URL on Windows. A COM port's handle is a HANDLE for overlapped I/O."""

    _example_device = "COM3"

    def __init__(self, name: str, link: Link) -> None:
        super().__init__(com_port(name) or name, link)

    def read(self, size: int) -> bytes:
        """Asks a device only for what it has queued: pyserial takes a read that times out under Wine for a failure."""
        if not isinstance(self.serial, serial.Serial):
            return super().read(size)
        data, deadline = bytearray(), time.perf_counter() + READ_TIMEOUT
        while len(data) < size and time.perf_counter() < deadline:
            if queued := self.serial.in_waiting:
                data += self.serial.read(min(queued, size - len(data)))
            else:
                time.sleep(0.001)
        return bytes(data)

    def _open_device(self, device: str, baud: int) -> None:
        if not com_port(device) and not device.startswith("\\\\.\\") and os.path.exists(device):
            raise InputError(self._not_a_port())
        check_chip(device, find_listed_chip(device), baud)
        self.serial.baudrate = baud
        self.serial.open()

    def _configure_device(self, baud: int) -> None:
        from serial import win32

        self.serial.set_buffer_size(_QUEUE)
        state = win32.DCB()
        state.DCBlength = ctypes.sizeof(state)
        if not win32.GetCommState(self._device_handle(), ctypes.byref(state)):
            raise ctypes.WinError()
        check_reported_rate(self.name, state.BaudRate, baud)

    def _device_handle(self) -> int:
        return self.serial._port_handle  # pyserial has no public name for it

    def _watch_peer(self, connection: socket.socket) -> None:
        idle_ms = 1000
        interval_ms = (1000 * DEAD_AFTER - idle_ms) // _KEEPALIVE_PROBES
        connection.ioctl(socket.SIO_KEEPALIVE_VALS, (1, idle_ms, interval_ms))
        with contextlib.suppress(OSError):  # keepalive waits while a reply is unacknowledged. Wine lacks this option
            connection.setsockopt(socket.IPPROTO_TCP, _TCP_MAXRT, DEAD_AFTER)

    def _explain(self, error: Exception) -> str:
        # pyserial keeps Windows' error only as text, such as "OSError(22, 'The parameter is incorrect.', None, 87)".
        found = re.search(r", None, (\d+)\)$", str(error))
        code = int(found[1]) if found else None
        if code in _NOT_FOUND:
            return self._no_such_port()
        if code in _IN_USE:
            return f"{self.name} is busy: another program has it open, such as a terminal or an IDE. Close that one."
        if code == _INVALID_PARAMETER:
            return self._refuses_rate(self.serial.baudrate, "its driver calls that setting invalid")
        return super()._explain(error)
