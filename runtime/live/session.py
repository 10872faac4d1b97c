"""One live run: joins the port, the loop's thread and the files, and sums up how it went."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..analysis.diagnosis.diagnosis import Timing
from ..analysis.diagnosis.wire_labels import line_findings
from ..config import Config
from ..durations import quantile
from ..errors import InputError
from ..messages import Logger
from ..observers.observer_set import build_observer_set
from ..recording.exports import names_an_export
from ..recording.recorder import BATCH_ROWS
from ..signals import Columns
from ..wire.formats import for_link, link_stream, make_receiver
from .capacity import check_capacity
from .cores import Cores
from .loop_thread import LoopThread
from .outputs import Outputs, add_reader
from .ports import make_loop, open_port
from .rate import RateWatch
from .silence import SilenceWatch, explain_silence

log = Logger(__name__)

_RAW_BYTES = 1 << 25  # that can wait for the disk
DEFAULT_TIMEOUT = 10.0  # s without a frame, in a run or a read of set length


def samples_in(duration: float | None, period: float) -> int | None:
    """Both are in seconds. None stands for a run with no end."""
    if duration is not None and not 0.5 < duration / period < 2**62:
        raise InputError(f"A duration of {duration:g} s is out of range. Give at least one period, {period:g} s.")
    return None if duration is None else round(duration / period)


class Session:
    """Call `start`, then `poll` a few times a second while `running`, then `finish`.

    Its own threads give way to the loop. A command's does so within `cores.behind_loop()`.
    """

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
        """Checks the request, and opens nothing yet.

        Args:
            port: a device or a pyserial URL.
            duration: seconds of the drive's time, or None to run until halted.
            record: the file for the recording.
            save_raw: the file for the bytes as they arrived.
            capture: the folder for the trigger's captures.
            uses_clock: whether the sender keeps real time, so that the host's clock can judge its gaps.
            needs_every_row: makes a row that `poll` misses a problem, as checks in the config do.
        """
        config, period = for_link(config), config.observer.period
        self.config, self.port_name = config, port
        self._has_end = duration is not None
        self._needs_every_row = needs_every_row or bool(config.checks)
        self._failures: list[str] = []
        self.stream = link_stream(config, build_observer_set(config), samples_in(duration, period))
        check_capacity(port, config.link, period)
        if record and names_an_export(record):
            log.warning("%s will be a recording, whatever its suffix. `deltaflux replay -o` converts it.", record)
        self._outputs = Outputs(record, save_raw, capture, overwrite)
        self._receiver = make_receiver(self.stream, uses_clock)
        self._rate = RateWatch(config)
        self.cores = Cores(config.realtime)
        self._loop = make_loop(self._receiver, _RAW_BYTES if save_raw else 0)
        self._thread = LoopThread(self._loop, self._receiver, port, config, self._failures.append)
        self._silence = SilenceWatch(port, config.link, config.link.timeout or (DEFAULT_TIMEOUT if duration else None))
        self._watched_ring = add_reader(self.stream)
        self.example_rows = self.stream.take(self._watched_ring, 0)  # every column, with no rows
        self._outputs.attach(self.stream, list(self.example_rows))
        self.capturer = self._outputs.capturer

    def start(self) -> None:
        """Opens the port, then the files, and starts the loop. Raises InputError if one cannot be opened."""
        port = open_port(self.port_name, self.config.link)
        try:
            self._outputs.start(self.stream, self._loop, self.cores)
        except BaseException:
            port.close()
            self.finish()
            self._outputs.forget()
            raise
        self._silence.start()
        with self.cores.for_loop():  # the new thread stays there
            self._thread.start(port)

    @property
    def running(self) -> bool:
        return self._thread.running

    @property
    def complaint(self) -> str | None:
        """What to check, while no frame is arriving."""
        return self._silence.complaint

    def explain_silence(self) -> str:
        return self._silence.explain(self._receiver.get_counts(), self._thread.is_disconnected)

    @property
    def failure(self) -> str:
        """All that has been reported so far. Empty while the run is sound."""
        return " ".join(self._failures)

    def wait(self, seconds: float) -> None:
        """Returns sooner if the loop ends."""
        self._thread.wait(seconds)

    def halt(self) -> None:
        """End the loop. Its last rows can still be polled."""
        self._thread.halt()

    def poll(self) -> Iterator[Columns]:
        """The rows since the last call, in batches. Also ends the run if the port has been silent for too long."""
        if self.running and (failure := self._silence.check(self._receiver.get_counts(), self._thread.is_disconnected)):
            self.report(failure)
            self.halt()
        self._rate.add(self._receiver.take_arrivals())
        for rows in self.stream.take_waiting(self._watched_ring, BATCH_ROWS):
            yield rows
            if self._outputs.recording and len(rows["t"]) == BATCH_ROWS:  # in a flood, the recording comes first
                self._outputs.recording.let_catch_up()

    @property
    def is_flooded(self) -> bool:
        """Whether, just after `poll`, a whole batch is waiting again: the sender is far above real time."""
        return self._watched_ring.rows_waiting >= BATCH_ROWS

    @property
    def seconds_timed(self) -> float:
        """For how long `poll` has seen samples arrive."""
        return self._rate.seconds

    def timing(self) -> Timing:
        """What the host's clock says of the period, and then what a text stream's lines say of the channels."""
        timing = self._rate.timing()
        return replace(timing, findings=timing.findings | line_findings(self._receiver.decoder, self.config.link))

    def report(self, failure: str) -> None:
        """Make the run count as failed, without stopping it."""
        self._failures.append(failure)

    def counts(self) -> dict[str, Any]:
        """The run's counters so far, with the median step time and the slowest read's time in seconds."""
        timing, counts = self._loop.get_timing(), self._receiver.get_counts()
        return {
            **counts,
            **self._loop.get_counts(),
            "reconnects": self._thread.reconnects,
            **self._outputs.count_losses(counts["samples"]),
            "rows_not_checked": self._watched_ring.rows_lost if self._needs_every_row else 0,
            "step_time": quantile(timing["step"], 0.5),
            "slowest_read_time": quantile(timing["read"], 1.0),
        }

    def finish(self, remarks: dict[str, Any] | None = None, may_end_early: bool = False) -> dict[str, Any]:
        """End the run, and return its summary with `remarks` added.

        The summary's `problem` says why the run does not count as a success, if it does not. Ending before the
        duration is up is a problem, unless `may_end_early`.
        """
        self.halt()
        self._outputs.drain()
        summary = self.counts() | {"realtime": self._thread.granted} | (remarks or {})
        if self.capturer:
            summary["captures"] = [{"path": str(each.path), "time": each.time} for each in self.capturer.captures]
        if recording := self._outputs.recording:
            ending = {"problem": self._problem(summary, may_end_early), "timing": self._loop.get_timing()}
            recording.close(summary | ending, is_whole=not self._thread.has_failed)
        summary["recording"] = str(recording.path) if recording and recording.has_rows else None
        summary["problem"] = self._problem(summary, may_end_early)  # closing can fail too
        return summary

    def _problem(self, counts: dict[str, Any], may_end_early: bool) -> str | None:
        found = list(self._failures)
        if not found and not counts["frames_received"]:
            found.append(explain_silence(self.port_name, self.config.link, counts["bytes_received"]))
        found += self._outputs.explain_losses(counts)
        if counts["rows_not_checked"]:
            found.append(f"The checks missed {counts['rows_not_checked']} rows. Record the run, and check that.")
        if not found and self._has_end and not self._receiver.done and not may_end_early:
            found.append("The run was stopped before its duration was up.")
        return " ".join(found) or None
