"""Watches rows for a trigger, and saves the stretch around each as an ordinary recording."""

import itertools
from collections import ChainMap, deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..config import Config
from ..config.trigger import Trigger
from ..errors import InputError
from ..messages import Logger
from ..observers.derived import Derived
from ..observers.observer_set import Member
from ..observers.rerun import Checkpoints, Rerun
from ..recording.recorder import SUFFIX, Recorder
from ..signals import Columns, Status, join, select_rows

log = Logger(__name__)

_LEAST_MEMORY = 2.0  # s of rows kept, so that a trigger armed later has a past
_UNKNOWN, _BELOW, _ABOVE = -1, 0, 1  # the side of the level that a row is on


@dataclass(frozen=True)
class Capture:
    path: Path
    time: float  # s, of the row that fired
    trigger: Trigger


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
        self._derived = Derived(names, config.observer.period, config)
        self.signals = self._derived.catalogue.names
        self.captures: list[Capture] = []
        self.armed: Trigger | None = None
        # A capture starts mid-run. This kernel trails the run, to supply the state from which it replays exactly.
        self._checkpoints = {} if checkpoints is None else checkpoints
        self._trailing = Rerun(observer_set, self._checkpoints)
        self._past: deque[Columns] = deque()
        self._past_rows = 0
        self._before: Columns = {}  # the last few rows seen
        self._side: tuple[Trigger | None, int] = None, _UNKNOWN  # of that trigger's level, on which they ended
        self._open: tuple[Recorder, Capture] | None = None
        self._rows_owed = 0
        self.arm(config.trigger)

    def arm(self, trigger: Trigger | None) -> None:
        try:
            if trigger and trigger.signal:
                self._derived.catalogue.find(trigger.signal)
        except InputError as error:
            raise InputError(f"trigger.signal: {error}") from None
        self.armed = trigger

    def add(self, rows: Columns) -> None:
        while count := len(rows["t"]):
            trigger, taken, has_fired = self.armed, count, False
            sides = self._sides(trigger, rows) if trigger else np.full(count + 1, _UNKNOWN)
            if self._open:
                taken = min(count, self._rows_owed)
                self._write(select_rows(rows, slice(taken)))
            elif trigger and len(fired := np.flatnonzero(_fires(trigger, sides))):
                taken, has_fired = int(fired[0]), True
            self._side = trigger, int(sides[taken])
            self._remember(select_rows(rows, slice(taken)), trigger)
            rows = select_rows(rows, slice(taken, None))
            if trigger and has_fired:
                self._begin(trigger, rows)

    def close(self) -> None:
        if self._open:
            log.warning("The run ended %d rows before the last capture was full.", self._rows_owed)
            self._end()

    def _sides(self, trigger: Trigger, rows: Columns) -> np.ndarray:
        """That of the row before, and of each row. A row whose value is unknown stays on the side of the last."""

        def sides_of(some: Columns, before: Columns) -> np.ndarray:
            if trigger.flag:
                return np.where(some["status"] & Status[trigger.flag.upper()].value, _ABOVE, _BELOW)
            values = self._derived.get(some, trigger.signal or "", before)
            return np.where(np.isnan(values), _UNKNOWN, values >= trigger.level)

        if self._side[0] is trigger:
            first = self._side[1]
        elif self._before:
            first = sides_of(self._before, {})[-1]
        else:
            first = _BELOW if trigger.flag else _UNKNOWN
        sides = np.r_[first, sides_of(rows, self._before)]
        return sides[np.maximum.accumulate(np.where(sides == _UNKNOWN, 0, np.arange(len(sides))))]

    def _rows_in(self, seconds: float) -> int:
        return round(seconds / self._config.observer.period)

    def _remember(self, rows: Columns, trigger: Trigger | None) -> None:
        if len(rows["t"]):
            self._past.append(rows)
            self._past_rows += len(rows["t"])
            self._before = self._derived.remember(self._before, rows)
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
        self._open = recorder, Capture(path, time, trigger)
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


def _fires(trigger: Trigger, sides: np.ndarray) -> np.ndarray:
    """For each row, from the `sides` of the row before and of each row."""
    before, now = sides[:-1], sides[1:]
    rising, falling = (before == _BELOW) & (now == _ABOVE), (before == _ABOVE) & (now == _BELOW)
    levels = {"above": now == _ABOVE, "below": now == _BELOW}
    return ({"rising": rising, "falling": falling, "either": rising | falling} | levels)[trigger.when]
