"""A log as numbered samples at one period: the stream that the compiled pipeline takes."""

import itertools
from collections.abc import Collection, Iterator

import numpy as np

from ..background import ahead
from ..config import Config
from ..config.observer import given_period
from ..config.schema import stand_ins
from ..errors import InputError
from ..messages import Logger
from ..signals import DC_BUS, TRUE_FLUX_AND_TORQUE, VOLTAGES, complete_set, names_in_sets, names_of
from .clocks import SAME_CLOCK
from .mapping import Pick, describe_mapping, map_signals
from .readers.source import Source
from .timing.grouping import group_by_timing, rider_groups, with_riders
from .timing.resampling import Resampler
from .timing.stamps import Numbering, is_oversampled, simplest
from .timing.time_units import SLOWEST
from .timing.timed_columns import TimedColumns

log = Logger(__name__)

_IF_TOO_COARSE = "If none is missing, set observer.period and log.time = false. Else export the time with more digits"


class Samples:
    """The signals of a log in SI. Sample k is at `start_time` + k × `period`, in seconds; a gap skips numbers."""

    def __init__(self, source: Source, config: Config, needed: Collection[str]) -> None:
        self._path = source.path
        picks = map_signals(source, config.log, needed, stand_ins(config))
        self._groups, picks = _bearing_groups(source, config, picks)
        self._lead = self._groups[0]  # the group with the currents
        self.period, self.is_resampled = self._choose_period(config)
        # Riders are read along, but have no say in which samples there are.
        if not self.is_resampled:
            self._groups[0] = self._lead = with_riders(
                self._lead, _ungrouped(picks, self._groups), config.observer.period
            )
        self._riders = rider_groups(self._lead, config, _ungrouped(picks, self._groups))
        left_out = _ungrouped(picks, self._groups + self._riders)
        picks = {name: pick for name, pick in picks.items() if name not in left_out}
        self.signals = tuple(picks)
        self.start_time = self._lead.start
        self.progress = 0.0
        starts = [(group.start - group.spacing.period - self.start_time) / self.period for group in self._groups]
        self._first = max(0, int(np.ceil(max(starts))))  # the first sample that every group covers
        self.axis = self._lead.axis
        origin = "resampling" if self.is_resampled else self.axis.origin
        log.info("%s: %s; period %.6g µs, from %s.", self._path, describe_mapping(picks), self.period * 1e6, origin)

    @property
    def filters_voltages(self) -> bool:
        """Whether the voltages are resampled, which makes them values at the sampling instants whatever they were."""
        return self.is_resampled and bool(complete_set(VOLTAGES, self.signals))

    def chunks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The samples' numbers, and their values with a row for each of `signals`."""
        groups = self._groups + self._riders
        others = [Resampler(group, self.period) for group in groups[1:]]
        order = [[*itertools.chain(*(group.picks for group in groups))].index(name) for name in self.signals]
        found = False
        for index, values in self._resampled() if self.is_resampled else self._numbered():
            if others:
                index, values = self._joined(index, values, others)
            if order != sorted(order):
                values = values[order]
            if len(index):
                found = True
                yield index, values
        if not found:
            raise InputError(
                f"{self._path}: its signals do not overlap in time. Check the mapping, and what was exported."
            )

    def _joined(self, index: np.ndarray, values: np.ndarray, others: list[Resampler]) -> tuple[np.ndarray, np.ndarray]:
        """Add the other groups' values to the leading group's, over the time that all but the riders cover."""
        size = min(other.rows_per_call for other in others)
        cuts = np.flatnonzero(np.diff(index // size)) + 1
        pieces = []
        for part in np.split(index, cuts):
            times = self.start_time + self.period * np.arange(part[0], part[-1] + 1)
            pieces.append(np.vstack([other.at(times) for other in others])[:, part - part[0]])
        ends = [other.end + group.spacing.period for other, group in zip(others, self._groups[1:], strict=False)]
        kept = (index >= self._first) & (self.start_time + self.period * index <= min(ends, default=np.inf))
        return index[kept], np.vstack([values, np.hstack(pieces)])[:, kept]

    def _numbered(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The leading group's own samples, numbered by their stamps. Raises InputError if those stop being even."""
        numbering, last, repeats = Numbering(simplest(self._lead.spacing), self.start_time), -1, 0
        # Other groups read the same file meanwhile, and the libraries are not safe for two threads.
        for t, chunk in (ahead if len(self._groups + self._riders) == 1 else iter)(self._lead.chunks()):
            index, values = numbering.of(t), chunk.values
            if index is None:
                is_coarse = np.count_nonzero(np.diff(t) == 0) > 0.1 * len(t)
                cause = (
                    "rows are missing, and the stamps are too coarse to show which"
                    if is_coarse
                    else f"the stamps stop fitting a period of {self.period:g} s"
                )
                remedy = _IF_TOO_COARSE if is_coarse else "Set resample = true under [log]"
                raise InputError(
                    f"{self._path}, near {chunk.locate(numbering.first_misfit or 0)}: {cause}. "
                    f"{remedy}, or split the file there."
                )
            fresh = np.diff(index, prepend=last) > 0
            last, self.progress = int(index[-1]), chunk.progress
            repeats += int(np.count_nonzero(~fresh))
            if fresh.any():
                yield (index, values) if fresh.all() else (index[fresh], values[:, fresh])
        if repeats:
            log.warning("%s: %d rows repeat the time of the row before, and were left out.", self._path, repeats)

    def _resampled(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The leading group's values at multiples of the period, with its gaps left out."""
        resampler = Resampler(self._lead, self.period)
        first = 0
        while first < 2**53:
            index = np.arange(first, first + resampler.rows_per_call)
            times = self.start_time + self.period * index
            values = resampler.at(times)
            kept = ~np.isnan(values[0]) & (times <= resampler.end + 1e-3 * self.period)
            self.progress = resampler.progress
            if kept.any():
                yield index[kept], values[:, kept]
            if times[-1] >= resampler.end:
                return
            first = max(
                int(index[-1]) + 1, int((resampler.first_time_after(times[-1]) - self.start_time) / self.period)
            )
        raise InputError(f"{self._path}: its time leaps too far ahead, after t = {times[-1]:g} s. Mend that stamp.")

    def _choose_period(self, config: Config) -> tuple[float, bool]:
        """The period in s, and whether the log must be resampled to it. Raises InputError if no period suits."""
        spacing, axis, wanted = self._lead.spacing, self._lead.axis, config.observer.period
        is_set, is_even = bool(given_period(config.observer)), spacing.is_even and not config.log.resample
        own = simplest(spacing) if spacing.is_even else float(f"{spacing.period:.2g}")
        disagreement = abs(own / wanted - 1)
        if is_even and is_set and disagreement <= max(SAME_CLOCK, spacing.uncertainty):
            if disagreement > max(2e-5, spacing.uncertainty):
                log.warning("%s: its stamps are %.9g s apart; observer.period = %g is used.", self._path, own, wanted)
            return wanted, False
        if own > (2 * wanted if is_set else SLOWEST) or (is_even and is_set and not is_oversampled(own, wanted)):
            remedy = "That is too slow to follow a flux: log at ten times the stator frequency or more."
            if is_set:
                remedy = (
                    f"But observer.period is {wanted:g} s. Set observer.period = {own:.9g}, or remove it to follow "
                    "the log. If the log is wrong, add time = false under [log]."
                )
            raise InputError(f"{self._path} has a sample every {own:.9g} s, going by {axis.origin}. {remedy}")
        if is_even and not is_set:
            return own, False
        period = wanted if is_set else max(wanted, own)
        log.warning(
            '%s: its samples are %s, so they were resampled to a period of %g s. observer.hold = "smooth" suits that.',
            *(self._path, f"{own:g} s apart" if spacing.is_even else f"uneven, going by {axis.origin}", period),
        )
        return period, True


def _bearing_groups(
    source: Source, config: Config, picks: dict[str, Pick]
) -> tuple[list[TimedColumns], dict[str, Pick]]:
    """The groups that decide which samples there are, and the picks: without optional voltages that cannot be read."""
    bearing = {*names_in_sets(picks), *TRUE_FLUX_AND_TORQUE}
    try:
        return group_by_timing(source, config, {name: picks[name] for name in picks if name in bearing}), picks
    except InputError as error:
        spare = [name for name in (*names_of(VOLTAGES), DC_BUS) if name in picks and picks[name].is_optional]
        if not complete_set(VOLTAGES, spare):
            raise
        found = _bearing_groups(source, config, {name: picks[name] for name in picks if name not in spare})
        log.warning("The voltages are left out. %s", error)
        return found


def _ungrouped(picks: dict[str, Pick], groups: list[TimedColumns]) -> dict[str, Pick]:
    return {name: pick for name, pick in picks.items() if not any(name in group.picks for group in groups)}
