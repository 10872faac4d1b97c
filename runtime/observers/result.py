"""Result rows: their columns, and what is derived from the flux."""

from typing import TYPE_CHECKING

import numpy as np

from ..signals import DC_BUS, ESTIMATES, FRAME_ANGLE, Columns
from .observer_set import Member
from .real_machine import torque_share

if TYPE_CHECKING:
    import os

    import pyarrow as pa
    from matplotlib.figure import Figure


def input_names(has_voltage: bool, has_dc_voltage: bool = False) -> tuple[str, ...]:
    """The kernel's inputs, in the order in which it takes them."""
    return ("i_alpha", "i_beta", "omega_m", "u_alpha", "u_beta", DC_BUS)[: 5 + has_dc_voltage if has_voltage else 3]


def sample_times(index: np.ndarray, period: float, start: float = 0.0) -> np.ndarray:
    """Dividing by the rate gives 0.0003 where multiplying by the period gives 0.00030000000000000003."""
    return start + index / float(f"{1 / period:.15g}")


def estimate_columns(member: Member, inputs: Columns, estimates: np.ndarray, status: np.ndarray) -> Columns:
    """One observer's columns. The rows of `estimates` are as its kernel fills them."""
    alpha, beta, *outputs = estimates
    with np.errstate(all="ignore"):  # an observer that is allowed to be unstable overflows
        torque = np.float32(member.machine.torque_factor) * (alpha * inputs["i_beta"] - beta * inputs["i_alpha"])
        if member.machine.saturation:
            torque *= torque_share(member.table.kernel["machine"], alpha, beta, inputs["i_alpha"], inputs["i_beta"])
        values = (alpha, beta, np.sqrt(alpha * alpha + beta * beta), np.arctan2(beta, alpha), torque, status, *outputs)
    names = (*ESTIMATES, *member.kind.outputs)
    columns = dict(zip(names, values, strict=True))
    if FRAME_ANGLE in inputs:
        error = inputs[FRAME_ANGLE].astype(float) - columns["psi_angle"]
        columns["orientation_error"] = wrapped(error).astype(np.float32)
    return {name + member.suffix: column for name, column in columns.items()}


def wrapped(angle: np.ndarray) -> np.ndarray:
    """From −π to π."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


class Result:
    """One row per sample. Each column is a NumPy array, as an attribute: `result.psi_magnitude`."""

    def __init__(self, member: Member, inputs: Columns, estimates: np.ndarray, status: np.ndarray, first: int) -> None:
        """`first` is the number of the first row."""
        self._member, self._inputs, self._estimates, self._status, self._first = (
            member,
            inputs,
            estimates,
            status,
            first,
        )
        self._all: Columns = {}
        self.psi_alpha: np.ndarray = estimates[0]
        self.psi_beta: np.ndarray = estimates[1]

    def __len__(self) -> int:
        return len(self._status)

    def __getattr__(self, name: str) -> np.ndarray:
        if name.startswith("_") or name not in self._columns():
            raise AttributeError(f"a Result has no column {name!r}")
        return self._columns()[name]

    def __repr__(self) -> str:
        return f"<Result: {len(self)} rows of {', '.join(self._columns())}>"

    def to_table(self) -> "pa.Table":
        """All columns, as `read_recording` gives them."""
        import pyarrow as pa

        from ..arrow import to_batch

        return pa.Table.from_batches([to_batch(self._columns())])

    def plot(self, path: "str | os.PathLike[str] | None" = None, *, overwrite: bool = False) -> "Figure":
        """`deltaflux.plot` of this result."""
        import deltaflux  # by its public name, since the views stand on the observers

        return deltaflux.plot(self, path, overwrite=overwrite)

    def _columns(self) -> Columns:
        """Worked out on first use: most callers want the flux alone."""
        if not self._all:
            t = sample_times(np.arange(self._first, self._first + len(self)), self._member.settings.period)
            estimates = estimate_columns(self._member, self._inputs, self._estimates, self._status)
            self._all = {"t": t} | self._inputs | estimates
        return self._all
