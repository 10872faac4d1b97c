"""The compiled pipeline for one stream of samples, and the readers of its rings."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..config import Config
from ..ext.stream.pipeline import Pipeline
from ..ext.stream.ring import Ring
from ..signals import DC_BUS, FRAME_ANGLE, SPEED, VOLTAGES, Columns, complete_set, names_in_sets, slots_of
from .conditioning import make_conditioner
from .observer_set import Member, for_signals, measured_quantities
from .rerun import Checkpoints
from .result import estimate_columns, input_names, sample_times


class Stream:
    def __init__(
        self,
        config: Config,
        observer_set: list[Member],
        signals: tuple[str, ...],
        *,
        listed: Sequence[str] | None = None,
        samples: int | None = None,
        start_time: float = 0.0,
    ) -> None:
        """`signals` are those to use, of all that the source `listed`. Rows from number `samples` on are left out."""
        self._slots = slots_of(signals if listed is None else listed)
        self._inputs = input_names(bool(complete_set(VOLTAGES, signals)), DC_BUS in signals)
        converted = {*names_in_sets(signals), *self._inputs, FRAME_ANGLE}
        untouched = tuple(name for name in signals if name not in converted)
        self._passed = (FRAME_ANGLE,) * (FRAME_ANGLE in signals) + untouched
        self.conditioner = conditioner = make_conditioner(config, signals, untouched, self._slots)
        observer_set = for_signals(observer_set, signals, SPEED in measured_quantities(config, signals))
        self.config, self.observer_set, self.signals, self.start_time = config, observer_set, signals, start_time
        self.pipeline = Pipeline(conditioner, [member.make_kernel() for member in observer_set], samples)
        self.checkpoints: Checkpoints = {}  # of the holes in all rings, as far as those have been read

    def take(self, ring: Ring, most: int) -> Columns:
        """Remove up to `most` rows from one of the pipeline's rings."""
        index, values, status = ring.take(most)
        if checkpoint := ring.take_checkpoint():
            time = sample_times(np.array(checkpoint[0]), self.config.observer.period, self.start_time)
            self.checkpoints[float(time)] = checkpoint[1]
        rest = values[len(self._inputs) + len(self._passed) :]
        passed = dict(zip(self._inputs + self._passed, values, strict=False))
        columns = {"t": sample_times(index, self.config.observer.period, self.start_time)}
        columns |= {name: passed[name] for name in self._inputs}
        for number, member in enumerate(self.observer_set):
            estimates, rest = rest[: member.estimate_count], rest[member.estimate_count :]
            columns |= estimate_columns(member, passed, estimates, status[number])
        return columns | {name: passed[name] for name in self._passed}

    def take_waiting(self, ring: Ring, most: int) -> Iterator[Columns]:
        """The rows that are in the ring now, `most` at a time, so that a backlog needs no more memory than that."""
        return (self.take(ring, most) for _ in range(0, ring.rows_waiting, most))

    def run(self, chunks: Iterable[tuple[np.ndarray, np.ndarray]]) -> Iterator[Columns]:
        """Offline. A chunk is the samples' numbers and their float64 values, a row for each signal."""
        ring = self.pipeline.add_ring(1 << 17)
        slots = np.array([self._slots[name] for name in self.signals], np.intc)
        for index, values in chunks:
            while len(index):
                pushed = self.pipeline.push_rows(index, values, slots)
                index, values = index[pushed:], values[:, pushed:]
                yield self.take(ring, ring.capacity)
