"""Moves a run's rows and bytes to files, each on a thread of its own so that a slow disk holds up nothing else."""

import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..endings import explain_failure
from ..ext.stream.ring import Ring
from ..files import GrowingFile
from ..messages import Logger, for_another_thread
from ..observers.stream import Stream
from ..recording.recorder import BATCH_ROWS, Recorder
from .capture import Capturer
from .cores import Cores

if TYPE_CHECKING:  # not every system has it: see `ports.make_loop`
    from ..ext.ports.loop import Loop

log = Logger(__name__)

_FLUSH_INTERVAL = 0.1  # s: about the most that a crash loses
_SHORT_PAUSE = 0.01  # s


class _WriterThread:
    """After one failure it writes no more, and `failure` says why."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.failure: str | None = None
        self._finishing = threading.Event()
        self._thread = threading.Thread()  # never started: it stands in until `start`

    def start(self, cores: Cores) -> None:
        self._thread = cores.thread_behind_loop(for_another_thread(self._work), "writer")
        self._thread.start()

    def drain(self) -> None:
        """Waits until all that is left has been written. Call once the loop has ended."""
        self._finishing.set()
        if self._thread.is_alive():
            self._thread.join(2.0)
        if self._thread.is_alive():
            log.warning("Waiting for the disk to take the rest of %s. Ctrl-C gives up on it.", self.path)
        while self._thread.is_alive():
            self._thread.join(_FLUSH_INTERVAL)  # on Windows, Ctrl-C cannot end a wait

    def _work(self) -> None:
        try:
            pause = _FLUSH_INTERVAL
            while not self._finishing.wait(pause):
                # A sender far above real time would fill the ring within the usual pause, and one lull is not its end.
                pause = _SHORT_PAUSE if self._write_waiting() else min(1.5 * pause, _FLUSH_INTERVAL)
            self._write_last()
        except BaseException as error:
            self._fail(error)
            log.warning("%s What it holds is safe, and the estimate goes on.", self.failure)

    def _fail(self, error: BaseException) -> None:
        self.failure = self.failure or f"Writing {self.path} stopped: {explain_failure(error)}"

    def _write_waiting(self) -> bool:
        """Writes what has come since the last call. Returns whether there was a lot."""
        raise NotImplementedError

    def _write_last(self) -> None:
        self._write_waiting()


class RecordingThread(_WriterThread):
    """Writes every row of its ring to a recording."""

    def __init__(self, path: Path, stream: Stream, ring: Ring, overwrite: bool) -> None:
        super().__init__(path)
        self._stream, self._ring = stream, ring
        self._recorder = Recorder(
            path, stream.config, stream.observer_set, stream.take(ring, 0), overwrite, stream.checkpoints
        )

    @property
    def has_rows(self) -> bool:
        return bool(self._recorder.rows)

    def rows_lost(self, samples: int) -> int:
        """Of the run's `samples` so far."""
        return max(0, samples - self._recorder.rows) if self.failure else self._ring.rows_lost

    def let_catch_up(self) -> None:
        """Waits while it is behind, so that it has the core. A stalled disk holds the caller up only briefly."""
        deadline = time.monotonic() + _FLUSH_INTERVAL
        while self._ring.rows_waiting > 2 * BATCH_ROWS and not self.failure and time.monotonic() < deadline:
            time.sleep(_SHORT_PAUSE)

    def close(self, summary: dict[str, Any], is_whole: bool) -> None:
        """Ends the file with the run's summary, or discards it if it has no rows. An error goes to `failure`."""
        try:
            if self.has_rows:
                self._recorder.close(summary, is_whole and not self.failure)
            else:
                self._recorder.discard()
        except Exception as error:
            self._fail(error)

    def _write_waiting(self) -> bool:
        waiting = self._ring.rows_waiting
        for rows in self._stream.take_waiting(self._ring, BATCH_ROWS):
            self._recorder.write(rows)
        return waiting > self._ring.capacity / 64


class RawThread(_WriterThread):
    """Saves the port's bytes as they arrived."""

    def __init__(self, path: Path, loop: "Loop", overwrite: bool) -> None:
        super().__init__(path)
        self._loop, self._file = loop, GrowingFile(path, overwrite)

    @property
    def bytes_lost(self) -> int:
        if self.failure:
            return self._loop.raw_bytes_seen - self._file.size
        return self._loop.get_counts()["raw_bytes_lost"]

    def close(self) -> None:
        """Discards the file if nothing arrived. An error goes to `failure`."""
        try:
            if self._file.has_data:
                self._file.close()
            else:
                self._file.discard()
        except Exception as error:
            self._fail(error)

    def _write_waiting(self) -> bool:
        data = self._loop.take_raw()
        self._file.write(data, is_data=data not in (b"", b"\n"))  # the loop notes a silent start as a line's end
        return len(data) > 1 << 18


class CaptureThread(_WriterThread):
    """Shows every row of its ring to the trigger, which saves the captures."""

    def __init__(self, capturer: Capturer, stream: Stream, ring: Ring) -> None:
        super().__init__(capturer.folder)
        self._capturer, self._stream, self._ring = capturer, stream, ring
        self._rows_seen = 0

    def rows_lost(self, samples: int) -> int:
        """Of the run's `samples` so far."""
        return max(0, samples - self._rows_seen) if self.failure else self._ring.rows_lost

    def _write_waiting(self) -> bool:
        rows = self._stream.take(self._ring, self._ring.capacity)
        self._capturer.add(rows)
        self._rows_seen += len(rows["t"])
        return len(rows["t"]) > self._ring.capacity / 64

    def _write_last(self) -> None:
        self._write_waiting()
        self._capturer.close()
