"""What a port does in the same way on every system, through pyserial."""

import contextlib
import socket
from abc import ABC, abstractmethod

import serial

from ...config.link import Link
from ...errors import InputError
from .interface import READ_TIMEOUT


class PyserialPort(ABC):
    """An `interface.Port`, but for the four steps that each system takes in its own way."""

    _open_errors: tuple[type[Exception], ...] = (OSError, ValueError)  # those that `_explain` puts into words

    def __init__(self, name: str, link: Link) -> None:
        self.name = name
        try:
            self.serial = serial.serial_for_url(name, do_not_open=True)
            self.serial.timeout, self.serial.exclusive = READ_TIMEOUT, True
            self.serial.dtr, self.serial.rts = link.dtr, link.rts
            if isinstance(self.serial, serial.Serial):  # also a URL that wraps a device, such as spy://
                self._open_device(str(self.serial.port), link.baud)
            else:
                self._open_url(link.baud)
        except InputError:
            raise
        except self._open_errors as error:
            raise InputError(self._explain(error)) from None

    @property
    def handle(self) -> int | None:
        """None where pyserial must do the reading: spy:// logs it, and rfc2217:// has a protocol to strip."""
        if "://" in self.name and not self.name.startswith("socket://"):
            return None
        return self._system_handle()

    def read(self, size: int) -> bytes:
        return self.serial.read(size)

    def read_available(self) -> bytes:
        return self.serial.read(max(1, self.serial.in_waiting))

    def write(self, data: bytes) -> None:
        self.serial.write(data)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.serial.close()

    def _open_url(self, baud: int) -> None:
        self.serial.baudrate = baud
        self.serial.open()
        if connection := getattr(self.serial, "_socket", None):  # socket:// and rfc2217://
            self._configure_socket(connection)

    @abstractmethod
    def _open_device(self, device: str, baud: int) -> None:
        """Opens `self.serial` for our sole use at that rate, or raises and leaves it closed."""

    @abstractmethod
    def _configure_socket(self, connection: socket.socket) -> None:
        """Makes it send each reply at once, and notice a peer that has gone without a word."""

    @abstractmethod
    def _system_handle(self) -> int | None:
        """The open device or socket, as this system's `df_port_attach` takes it."""

    @abstractmethod
    def _explain(self, error: Exception) -> str:
        """Why the port did not open, with the remedy."""
