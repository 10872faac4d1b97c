"""One live run: the loop's thread, its port, its recording and its readers."""

import logging
import threading
import time
from pathlib import Path
from typing import Any

from ..config import Config
from ..endings import explain_failure
from ..errors import InputError
from ..ext.ports.loop import Loop
from ..ext.stream.ring import Ring
from ..files import check_writable
from ..observers.observer_set import build_observer_set
from ..signals import Columns
from ..wire.formats import NO_COUNTER, counter_modulus, link_stream, make_receiver
from .capacity import check_capacity
from .capture import Capturer
from .health import explain_silence, quantile
from .port import Port
from .realtime import request_realtime
from .writers import CaptureThread, RawThread, RecordingThread

log = logging.getLogger(__name__)

_RING_SECONDS = 12
_RING_ROWS = (1 << 19, 1 << 23)  # least and most
_RAW_BYTES = 1 << 25
_COMPLAIN_AFTER = 1.5  # s without a frame
_DEFAULT_TIMEOUT = 10.0  # s without a frame, in a run of set length
_ASLEEP = 3.0  # s between two polls
_RECONNECT_INTERVAL = 0.05  # s


def samples_in(duration: float | None, period: float) -> int | None:
    if duration is not None and not 0.5 < duration / period < 2**62:
        raise InputError(f"A duration of {duration:g} s is out of range. Give at least one period, {period:g} s.")
    return None if duration is None else round(duration / period)


class Session:
    """Call `start`, then `poll` a few times a second while `running`, then `finish`."""

    def __init__(
        self,
        config: Config,
        port: str,
        *,
        duration: float | None = None,
        record: Path | None = None,
        save_raw: Path | None = None,
        capture: Path | None = None,
        overwrite: bool = False,
        uses_clock: bool = True,
        needs_every_row: bool = False,
    ) -> None:
        """With `needs_every_row`, or with checks in the config, a row that `poll` misses is a problem."""
        period = config.observer.period
        self.config, self.port_name = config, port
        self._record, self._save_raw, self._overwrite = record, save_raw, overwrite
        self._timeout = config.link.timeout or (_DEFAULT_TIMEOUT if duration else None)
        self._has_end = duration is not None
        self._needs_every_row = needs_every_row or bool(config.checks)
        self.stream = link_stream(config, build_observer_set(config), samples_in(duration, period))
        check_capacity(port, config.link, period)
        for path in filter(None, (record, save_raw)):
            check_writable(path, overwrite)
        if record and save_raw and record.resolve() == save_raw.resolve():
            raise InputError(f"{record} cannot hold both the recording and the raw bytes. Give each its own name.")
        if not counter_modulus(config.link):
            log.warning(NO_COUNTER)
        self._receiver = make_receiver(self.stream, uses_clock)
        self._loop = Loop(self._receiver, _RAW_BYTES if save_raw else 0)
        self._recorded_ring = self._add_reader() if record else None
        self._watched_ring = self._add_reader()
        self.example_rows = self.stream.take(self._watched_ring, 0)
        if capture and capture.exists() and not capture.is_dir():
            raise InputError(f"{capture} is a file, and captures need a folder. Give --capture another name.")
        self.capturer = (
            Capturer(config, self.stream.observer_set, list(self.example_rows), capture, self.stream.checkpoints)
            if capture
            else None
        )
        self._captured_ring = self._add_reader() if capture else None
        self._capturing: CaptureThread | None = None
        self._recording: RecordingThread | None = None
        self._raw: RawThread | None = None
        self._stopping = threading.Event()
        # Set while no loop runs. A Thread.join cut short by Ctrl-C would report the thread as ended.
        self._idle = threading.Event()
        self._idle.set()
        self._granted: dict[str, bool] = {}
        self._reconnects = 0
        self._failures: list[str] = []
        self._loop_failed = False
        self._heard = {"frames_received": 0, "bytes_received": 0}
        self._heard_at = self._watched_at = 0.0
        self.complaint: str | None = None  # while no frame is arriving

    def _add_reader(self) -> Ring:
        """A ring for `stream.take`. Its reader may be as slow as it likes: only it will miss rows."""
        rows = round(_RING_SECONDS / self.config.observer.period)
        return self.stream.pipeline.add_ring(min(max(rows, _RING_ROWS[0]), _RING_ROWS[1]))

    def start(self) -> None:
        port = Port(self.port_name, self.config.link)
        try:
            if self._record and self._recorded_ring:
                self._recording = RecordingThread(self._record, self.stream, self._recorded_ring, self._overwrite)
            if self._save_raw:
                self._raw = RawThread(self._save_raw, self._loop, self._overwrite)
            if self.capturer and self._captured_ring:
                self._capturing = CaptureThread(self.capturer, self.stream, self._captured_ring)
            for writer in self._writers():
                writer.start()
        except BaseException:
            port.close()
            self.finish()
            self._recording = self._raw = self._capturing = None
            raise
        self._heard_at = self._watched_at = time.monotonic()
        self._idle.clear()
        try:
            threading.Thread(target=self._run_loop, args=(port,), name="loop", daemon=True).start()
        except Exception as error:
            port.close()
            self._fail_loop(error)
            self._idle.set()

    def _writers(self) -> list[RecordingThread | RawThread | CaptureThread]:
        return [writer for writer in (self._recording, self._raw, self._capturing) if writer]

    @property
    def running(self) -> bool:
        return not self._idle.is_set()

    def wait(self, seconds: float) -> None:
        self._idle.wait(seconds)

    def halt(self) -> None:
        """End the loop. Its last rows can still be polled."""
        self._stopping.set()
        self._loop.stop()
        self._idle.wait()

    def poll(self) -> Columns:
        """The rows since the last call. Also watches for silence."""
        if self.running:
            self._watch_silence()
        return self.stream.take(self._watched_ring, self._watched_ring.capacity)

    def report(self, failure: str) -> None:
        """Make the run count as failed, without stopping it."""
        self._failures.append(failure)

    def counts(self) -> dict[str, Any]:
        timing, counts = self._loop.get_timing(), self._receiver.get_counts()
        return (
            counts
            | self._loop.get_counts()
            | {
                "reconnects": self._reconnects,
                "rows_not_recorded": self._recording.rows_lost(counts["samples"]) if self._recording else 0,
                "raw_bytes_lost": self._raw.bytes_lost if self._raw else 0,
                "rows_missed_by_trigger": self._capturing.rows_lost(counts["samples"]) if self._capturing else 0,
                "rows_not_checked": self._watched_ring.rows_lost if self._needs_every_row else 0,
                "step_time": quantile(timing["step"], 0.5),
                "slowest_read_time": quantile(timing["read"], 1.0),
            }
        )

    def finish(self, remarks: dict[str, Any] | None = None, may_end_early: bool = False) -> dict[str, Any]:
        """End the run. The summary's `problem` says why it does not count as a success, if it does not."""
        self.halt()
        for writer in self._writers():
            writer.drain()
        if self._raw:
            self._raw.close()
        summary = self.counts() | {"realtime": self._granted} | (remarks or {})
        if self.capturer:
            summary["captures"] = [{"path": str(each.path), "time": each.time} for each in self.capturer.captures]
        if self._recording:
            ending = {"problem": self._problem(summary, may_end_early), "timing": self._loop.get_timing()}
            self._recording.close(summary | ending, is_whole=not self._loop_failed)
        summary["problem"] = self._problem(summary, may_end_early)  # closing can fail too
        return summary

    def _problem(self, counts: dict[str, Any], may_end_early: bool) -> str | None:
        found = list(self._failures)
        if not found and not counts["frames_received"]:
            found.append(explain_silence(self.port_name, self.config.link, counts["bytes_received"]))
        for writer, count, loss in (
            (self._recording, counts["rows_not_recorded"], "rows are not in the recording"),
            (self._raw, counts["raw_bytes_lost"], f"bytes are not in {self._save_raw}"),
            (self._capturing, counts["rows_missed_by_trigger"], "rows were missed by the trigger"),
        ):
            if writer and (count or writer.failure):
                found += [f"{count} {loss}."] if count else []
                found.append(writer.failure or "Use a faster disk.")
        if counts["rows_not_checked"]:
            found.append(f"The checks missed {counts['rows_not_checked']} rows. Record the run, and check that.")
        if not found and self._has_end and not self._receiver.done and not may_end_early:
            found.append("The run was stopped before its duration was up.")
        return " ".join(found) or None

    def _watch_silence(self) -> None:
        counts, now = self._receiver.get_counts(), time.monotonic()
        if now - self._watched_at > _ASLEEP:  # the whole process was stopped, and the loop has yet to read
            self._heard_at += now - self._watched_at - _ASLEEP / 10
        self._watched_at = now
        if counts["frames_received"] != self._heard["frames_received"]:
            if self.complaint:
                log.info("Frames are arriving.")
            self._heard, self._heard_at, self.complaint = counts, now, None
            return
        seen = counts["bytes_received"] - self._heard["bytes_received"]
        explanation = explain_silence(self.port_name, self.config.link, seen)
        if self._timeout and now - self._heard_at > self._timeout:
            self.report(f"Gave up after {self._timeout:g} s without a frame (link.timeout). {explanation}")
            self.halt()
        elif now - self._heard_at > _COMPLAIN_AFTER and not self.complaint:
            self.complaint = explanation
            log.warning(explanation)

    def _run_loop(self, port: Port) -> None:
        try:
            with request_realtime(self.config.realtime, self._loop) as self._granted:
                self._serve(port)
        except BaseException as error:
            self._fail_loop(error)
            port.close()
        finally:
            self._idle.set()

    def _fail_loop(self, error: BaseException) -> None:
        self._loop_failed = True
        self.report(
            f"Reading {self.port_name} stopped after {self._receiver.get_counts()['samples']} samples, and all later "
            f"ones are lost: {explain_failure(error)}"
        )

    def _serve(self, first_port: Port) -> None:
        port: Port | None = first_port
        while port:
            try:
                descriptor = port.descriptor
                connected = self._pump(port) if descriptor is None else self._loop.serve(descriptor)
            finally:
                port.close()
            self._receiver.interrupt()
            port = None if connected or self._receiver.done else self._reconnect()

    def _pump(self, port: Port) -> bool:
        """For ports that only pyserial can read. Unlike the compiled loop, this waits for the GIL."""
        try:
            while not self._stopping.is_set() and not self._receiver.done:
                if reply := self._loop.feed(port.serial.read(max(1, port.serial.in_waiting))):
                    port.serial.write(reply)
        except OSError:
            return False
        return True

    def _reconnect(self) -> Port | None:
        if not self._stopping.wait(_RECONNECT_INTERVAL):
            log.warning("%s was disconnected. Waiting for it to come back.", self.port_name)
        while not self._stopping.is_set():
            try:
                port = Port(self.port_name, self.config.link)
            except InputError:
                self._stopping.wait(_RECONNECT_INTERVAL)
            else:
                self._reconnects += 1
                log.info("Reconnected to %s.", self.port_name)
                return port
        return None
