"""Moves a run's rows and bytes to files, each on a thread of its own so that a slow disk holds up nothing else."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..ext.ring import Ring
from ..ext.system import Loop
from ..files import write_all
from ..logs.recorder import BATCH_ROWS, Recorder
from ..observers.chain import Chain
from .capture import Capturer

log = logging.getLogger(__name__)

_FLUSH_INTERVAL = 0.1  # s: about the most that a crash loses


class _WriterThread:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.failed = False
        self._finishing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="writer", daemon=True)
        self._thread.start()

    def drain(self) -> None:
        """Call once the loop has ended."""
        self._finishing.set()
        self._thread.join(2.0)
        if self._thread.is_alive():
            log.warning("Waiting for the disk to take the rest of %s. Ctrl-C gives up on it.", self._path)
            self._thread.join()

    def _work(self) -> None:
        pause = _FLUSH_INTERVAL
        while not self._finishing.wait(pause):
            # A sender far above real time would fill the ring within the usual pause.
            pause = _FLUSH_INTERVAL / 8 if self._write_waiting() else _FLUSH_INTERVAL
        self._write_waiting()

    def _write_waiting(self) -> bool:
        """Returns whether there was a lot."""
        raise NotImplementedError

    def _attempt(self, write: Callable[[], None]) -> None:
        """After one failure, nothing more is tried."""
        try:
            if not self.failed:
                write()
        except (OSError, InputError) as error:
            self.failed = True
            cause = getattr(error, "strerror", error)
            log.warning("Writing %s stopped: %s. What it holds is safe, and the estimate goes on.", self._path, cause)


class RecordingThread(_WriterThread):
    def __init__(self, path: Path, chain: Chain, ring: Ring, overwrite: bool) -> None:
        self._chain, self._ring = chain, ring
        self._recorder = Recorder(path, chain.config, chain.bank, chain.take(ring, 0), overwrite)
        self._taken = 0
        super().__init__(path)

    @property
    def rows_lost(self) -> int:
        return self._ring.rows_lost + (self._taken - self._recorder.rows if self.failed else 0)

    def close(self, summary: dict[str, Any]) -> None:
        try:
            self._recorder.close(None if self.failed else summary)
        except OSError as error:
            log.warning("%s has all its rows, but no summary: %s.", self._path, error.strerror)
        if not self._taken and self._path.is_file():
            self._path.unlink()  # an empty recording would only stand in the next run's way

    def _write_waiting(self) -> bool:
        waiting = self._ring.rows_waiting
        for _ in range(0, waiting, BATCH_ROWS):
            rows = self._chain.take(self._ring, BATCH_ROWS)
            self._taken += len(rows["t"])
            self._attempt(partial(self._recorder.write, rows))
        return waiting > self._ring.capacity / 64


class RawThread(_WriterThread):
    def __init__(self, path: Path, loop: Loop) -> None:
        self._loop, self._file = loop, path.open("wb", buffering=0)
        super().__init__(path)

    def _work(self) -> None:
        with self._file:
            super()._work()

    def _write_waiting(self) -> bool:
        data = self._loop.take_raw()
        self._attempt(partial(write_all, self._file, data))
        return len(data) > 1 << 18


class CaptureThread(_WriterThread):
    def __init__(self, capturer: Capturer, chain: Chain, ring: Ring) -> None:
        self._capturer, self._chain, self._ring = capturer, chain, ring
        super().__init__(capturer.folder)

    def _work(self) -> None:
        super()._work()
        self._attempt(self._capturer.close)

    def _write_waiting(self) -> bool:
        rows = self._chain.take(self._ring, self._ring.capacity)
        self._attempt(partial(self._capturer.add, rows))
        return len(rows["t"]) > self._ring.capacity / 64
