"""A cable that is a TCP socket, which only this computer can reach."""

import contextlib
import ctypes
import re
import select
import socket
import sys
import threading
import time

from deltaflux.errors import InputError

from .interface import WAKE, Cable

ANY_FREE_PORT = "socket://127.0.0.1:0"
_FLUSH_PATIENCE = 0.05  # s: pyserial discards what arrives while it opens a socket, and nothing shows when it is done
_SEND_BUFFER = 1 << 14  # bytes: small, so that a fast drive keeps close to its host


class LoopbackCable(Cable):
    """It listens even while unplugged, which keeps its number. A host that connects then hears nothing yet."""

    def __init__(self, url: str, stopping: threading.Event) -> None:
        super().__init__(stopping)
        found = re.fullmatch(r"socket://(?:127\.0\.0\.1|localhost):(\d+)", url)
        if not found or int(found[1]) > 65535:
            raise InputError(f"The simulated drive cannot listen at {url}. Give socket://127.0.0.1:NUMBER.")
        try:
            self._listener = socket.create_server(("127.0.0.1", int(found[1])))
        except OSError as error:
            raise InputError(f"{url} is not free: {error.strerror}. Choose another number, or 0 for any.") from None
        self._listener.setblocking(False)
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._host: socket.socket | None = None
        self._is_plugged = True
        if sys.platform == "win32":  # a wait there is otherwise rounded up to 16 ms
            ctypes.WinDLL("winmm").timeBeginPeriod(1)

    def plug(self) -> None:
        self._is_plugged = True

    def unplug(self) -> None:
        self._is_plugged = False
        self._hang_up()

    def close(self) -> None:
        self._listener.close()  # first, or the host would connect again
        self.unplug()
        if sys.platform == "win32":
            ctypes.WinDLL("winmm").timeEndPeriod(1)

    def has_host(self) -> bool:
        if self._is_plugged and not self._host:
            with contextlib.suppress(BlockingIOError, ConnectionError):
                self._host = self._listener.accept()[0]
                self._host.setblocking(False)
                self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._host.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
                time.sleep(_FLUSH_PATIENCE)
        return not self.is_deserted

    @property
    def is_deserted(self) -> bool:
        return self._host is None

    def wait_for_hang_up(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self._host and time.monotonic() < deadline and not self._stopping.is_set():
            self.read(WAKE)

    def write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest and not self._stopping.is_set() and self.has_host() and self._host:
            try:
                rest = rest[self._host.send(rest) :]
            except BlockingIOError:
                select.select([], [self._host], [], WAKE)
            except OSError:
                self._hang_up()

    def read(self, seconds: float) -> bytes:
        if not self._host:
            time.sleep(seconds)
        elif select.select([self._host], [], [], seconds)[0]:
            with contextlib.suppress(OSError):
                if data := self._host.recv(1 << 16):
                    return data
            self._hang_up()
        return b""

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host = None
