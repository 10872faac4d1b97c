"""Runs the compiled loop on a thread of its own, and opens the port again whenever it is disconnected."""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..config import Config
from ..endings import explain_failure
from ..errors import InputError
from ..ext.wire.receiver import Receiver
from ..messages import Logger, for_another_thread
from .ports import Port, open_port
from .realtime import request_realtime

if TYPE_CHECKING:  # not every system has it: see `ports.make_loop`
    from ..ext.ports.loop import Loop

log = Logger(__name__)

_RECONNECT_INTERVAL = 0.05  # s


class LoopThread:
    """It runs until it is halted, the receiver has all its samples, or it fails. A failure goes to `report`."""

    def __init__(
        self, loop: "Loop", receiver: Receiver, port_name: str, config: Config, report: Callable[[str], None]
    ) -> None:
        self._loop, self._receiver, self._report = loop, receiver, report
        self._port_name, self._config = port_name, config
        self._stopping = threading.Event()
        # Set while no loop runs. A Thread.join cut short by Ctrl-C would report the thread as ended.
        self._idle = threading.Event()
        self._idle.set()
        self.granted: dict[str, bool] = {}  # the answer to each wish of [realtime]
        self.reconnects = 0
        self.has_failed = self.is_disconnected = False

    def start(self, port: Port) -> None:
        """Takes over the open `port`, and closes it however the run ends."""
        self._idle.clear()
        try:
            threading.Thread(target=for_another_thread(self._run), args=(port,), name="loop", daemon=True).start()
        except Exception as error:
            port.close()
            self._fail(error)
            self._idle.set()

    @property
    def running(self) -> bool:
        return not self._idle.is_set()

    def wait(self, seconds: float) -> None:
        """Returns sooner if the loop ends."""
        self._idle.wait(seconds)

    def halt(self) -> None:
        """Returns once the loop has ended."""
        self._stopping.set()
        self._loop.stop()
        self._idle.wait()

    def _run(self, port: Port) -> None:
        try:
            with request_realtime(self._config.realtime, self._loop) as self.granted:
                self._serve(port)
        except BaseException as error:
            self._fail(error)
            port.close()
        finally:
            self._idle.set()

    def _fail(self, error: BaseException) -> None:
        self.has_failed = True
        self._report(
            f"Reading {self._port_name} stopped after {self._receiver.get_counts()['samples']} samples, and all later "
            f"ones are lost: {explain_failure(error)}"
        )

    def _serve(self, first_port: Port) -> None:
        port: Port | None = first_port
        while port:
            try:
                handle = port.handle
                connected = self._serve_in_python(port) if handle is None else self._loop.serve(handle)
            finally:
                port.close()
            self._receiver.interrupt()
            port = None if connected or self._receiver.done else self._reconnect()

    def _serve_in_python(self, port: Port) -> bool:
        """As `Loop.serve`, for a port with no handle. Unlike the compiled loop, this waits for the GIL."""
        try:
            while not self._stopping.is_set() and not self._receiver.done:
                if reply := self._loop.feed(port.read_available()):
                    port.write(reply)
        except OSError:
            return False
        return True

    def _reconnect(self) -> Port | None:
        """Tries until the port opens. Returns None if the loop is halted first."""
        self.is_disconnected = True
        if not self._stopping.wait(_RECONNECT_INTERVAL):
            log.warning("%s was disconnected. Waiting for it to come back.", self._port_name)
        while not self._stopping.is_set():
            try:
                port = open_port(self._port_name, self._config.link)
            except InputError:
                self._stopping.wait(_RECONNECT_INTERVAL)
            else:
                self.reconnects += 1
                self.is_disconnected = False
                log.info("Reconnected to %s.", self._port_name)
                return port
        return None
