"""Runs kernels again over recorded rows, whose inputs are already as the kernel saw them."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ..signals import TRUTHS, Columns, Status
from .bank import Member
from .result import estimate_columns, input_names


class Stretches:
    """Cuts rows wherever the state was set afresh, or rows are missing."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._last_time: float | None = None
        self.holes = 0  # places where rows are missing and no flag says so

    def of(self, rows: Columns) -> Iterator[tuple[slice, bool]]:
        """Each stretch, and whether it starts afresh."""
        t = rows["t"]
        steps = np.diff(t, prepend=t[0] - self._period if self._last_time is None else self._last_time)
        jumped = np.abs(steps - self._period) > 0.5 * self._period
        fresh = (rows["status"] & Status.RESUMED.value) != 0
        self.holes += int(np.count_nonzero(jumped & ~fresh))
        fresh |= jumped
        self._last_time = t[-1]
        for first, end in pairwise([0, *(np.flatnonzero(fresh[1:]) + 1).tolist(), len(t)]):
            yield slice(first, end), bool(fresh[first])


class Rerun:
    def __init__(self, bank: list[Member], states: list[dict[str, Any]] | None = None) -> None:
        """`states` are the kernels' just before the first row, if that is not the start of a run."""
        self._bank = bank
        self.kernels = [member.make_kernel() for member in bank]
        for kernel, state in zip(self.kernels, states or (), strict=False):
            kernel.set_state(state)
        self._stretches = Stretches(bank[0].settings.period)

    def run(self, rows: Columns) -> Columns:
        names = input_names("u_alpha" in rows)
        inputs = np.array([rows[name] for name in names], np.float32)
        columns = {"t": rows["t"]} | dict(zip(names, inputs, strict=True))
        stretches = list(self._stretches.of(rows))
        for member, kernel in zip(self._bank, self.kernels, strict=True):
            recorded = member.suffix if f"status{member.suffix}" in rows else ""
            flux, status = np.empty((2, inputs.shape[1]), np.float32), rows[f"status{recorded}"].copy()
            for span, fresh in stretches:
                if fresh:
                    kernel.start(flux_at(rows, span.start, recorded))
                kernel.run(inputs, flux, status, span.start, span.stop)
            columns |= estimate_columns(columns, flux, status, member.machine.torque_factor, member.suffix)
        return columns | {name: rows[name] for name in TRUTHS if name in rows}


def flux_at(rows: Columns, row: int, suffix: str) -> complex:
    return complex(rows[f"psi_alpha{suffix}"][row], rows[f"psi_beta{suffix}"][row])
