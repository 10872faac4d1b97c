"""Watches rows for a trigger, and saves the stretch around each as an ordinary recording."""

import itertools
import logging
from collections import ChainMap, deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..config import Config
from ..config.trigger import Trigger
from ..errors import InputError, suggest
from ..observers.observer_set import Member
from ..observers.rerun import Checkpoints, Rerun
from ..recording.recorder import SUFFIX, Recorder
from ..signals import DERIVED, Columns, Status, join, select_rows, signal_of

log = logging.getLogger(__name__)

_LEAST_MEMORY = 2.0  # s of rows kept, so that a trigger armed later has a past


@dataclass(frozen=True)
class Capture:
    path: Path
    time: float  # s, of the row that fired


class Capturer:
    """`add` and `close` belong to one thread; `arm` may be called from another."""

    def __init__(
        self,
        config: Config,
        observer_set: list[Member],
        names: list[str],
        folder: Path,
        checkpoints: Checkpoints | None = None,
    ) -> None:
        """`names` are the rows' columns. `checkpoints` are the run's, for where rows do not reach it."""
        self._config, self._observer_set, self.folder = config, observer_set, folder
        self.signals = list(dict.fromkeys([name for name in names if not name.startswith("status")] + list(DERIVED)))
        self.captures: list[Capture] = []
        self.armed: Trigger | None = None
        # A capture starts mid-run. This kernel trails the run, to supply the state from which it replays exactly.
        self._checkpoints = {} if checkpoints is None else checkpoints
        self._trailing = Rerun(observer_set, self._checkpoints)
        self._past: deque[Columns] = deque()
        self._past_rows = 0
        self._previous: Columns | None = None  # the last row seen
        self._open: tuple[Recorder, Capture] | None = None
        self._rows_owed = 0
        self.arm(config.trigger)

    def arm(self, trigger: Trigger | None) -> None:
        if trigger and trigger.signal and trigger.signal not in self.signals:
            raise InputError(
                f"trigger.signal: this run has no {trigger.signal!r}. {suggest(trigger.signal, self.signals)}"
            )
        self.armed = trigger

    def add(self, rows: Columns) -> None:
        while count := len(rows["t"]):
            trigger, taken = self.armed, count
            if self._open:
                taken = min(count, self._rows_owed)
                self._write(select_rows(rows, slice(taken)))
            elif trigger and len(fired := np.flatnonzero(self._fires(trigger, rows))):
                taken = int(fired[0])
            self._remember(select_rows(rows, slice(taken)), trigger)
            rows = select_rows(rows, slice(taken, None))
            if trigger and taken < count and not self._open and self._fires(trigger, select_rows(rows, slice(1)))[0]:
                self._begin(trigger, rows)

    def close(self) -> None:
        if self._open:
            log.warning("The run ended %d rows before the last capture was full.", self._rows_owed)
            self._end()

    def _fires(self, trigger: Trigger, rows: Columns) -> np.ndarray:
        def is_above(some: Columns) -> np.ndarray:
            if trigger.flag:
                return some["status"] & Status[trigger.flag.upper()].value != 0
            return signal_of(some, trigger.signal or "") >= trigger.level

        above = is_above(rows)
        if trigger.when in ("above", "below"):
            return above if trigger.when == "above" else ~above
        first = is_above(self._previous)[0] if self._previous else above[0] and not trigger.flag
        before = np.r_[first, above[:-1]]
        return (above != before) & {"rising": above, "falling": before, "either": True}[trigger.when]

    def _rows_in(self, seconds: float) -> int:
        return round(seconds / self._config.observer.period)

    def _remember(self, rows: Columns, trigger: Trigger | None) -> None:
        if len(rows["t"]):
            self._past.append(rows)
            self._past_rows += len(rows["t"])
            self._previous = select_rows(rows, slice(-1, None))
        self._forget(self._rows_in(max(_LEAST_MEMORY, trigger.before if trigger else 0)))

    def _forget(self, kept: int) -> None:
        while (excess := self._past_rows - kept) > 0:
            oldest = self._past.popleft()
            if len(oldest["t"]) > excess:
                self._past.appendleft(select_rows(oldest, slice(excess, None)))
            self._trailing.run(gone := select_rows(oldest, slice(excess)))
            self._past_rows -= len(gone["t"])

    def _begin(self, trigger: Trigger, rows: Columns) -> None:
        """The first of `rows` fired."""
        self._forget(self._rows_in(trigger.before))
        states = [kernel.get_state() for kernel in self._trailing.kernels]
        self.folder.mkdir(parents=True, exist_ok=True)
        paths = (self.folder / f"capture-{number:04}{SUFFIX}" for number in itertools.count(len(self.captures) + 1))
        path, time = next(each for each in paths if not each.exists()), float(rows["t"][0])
        start = {float((self._past[0] if self._past else rows)["t"][0]): states} if states[0]["now"]["primed"] else {}
        checkpoints = ChainMap(self._checkpoints, start)  # the run's first, as the trailing kernel stops at a hole
        recorder = Recorder(path, self._config._with(trigger=trigger), self._observer_set, rows, False, checkpoints)
        self._open = recorder, Capture(path, time)
        self._rows_owed = 1 + self._rows_in(trigger.after)
        if not trigger.repeat and self.armed is trigger:
            self.armed = None
        if self._past:
            recorder.write(join(list(self._past)))

    def _write(self, rows: Columns) -> None:
        if self._open:
            self._open[0].write(rows)
        self._rows_owed -= len(rows["t"])
        if not self._rows_owed:
            self._end()

    def _end(self) -> None:
        if self._open:
            (recorder, capture), self._open = self._open, None
            recorder.close({"samples": recorder.rows, "trigger_time": capture.time})
            self.captures.append(capture)
            log.info("Captured %s, around t = %.4f s.", capture.path, capture.time)
