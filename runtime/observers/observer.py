"""The observer, for arrays in Python."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config
from ..config.estimate_warning import warn_if_estimated
from ..config.observer import LONGEST_VOLTAGE_LAG
from ..errors import InputError
from ..ext.kernel.kernel import blank_state
from ..ext.stream.conditioner import Median
from ..messages import kept_warnings
from ..signals import SPEED, VOLTAGES
from .derived import memory_at
from .observer_set import Member, build_observer_set, for_signals, with_fitting_kind
from .result import KernelRows, Result, input_names


class Observer:
    """The kernel that `deltaflux run` uses, with the same bits."""

    def __init__(self, config: Config) -> None:
        if not isinstance(config, Config):
            raise TypeError(f"Observer takes a Config, not a {type(config).__name__}: pass load_config(path).")
        self._config = config._with(observers={})
        with kept_warnings() as self._warnings:
            warn_if_estimated(config)
            self._configured = build_observer_set(self._config)[0]
        self.reset()

    def reset(self) -> None:
        """Go back to the initial state, at t = 0."""
        self._start(self._configured)

    def _start(self, member: Member) -> None:
        self._untold, self._member, self._signals = member, member, set[str]()
        self._kernel = self._member.make_kernel()
        self._median = Median(self._member.settings.speed_median)
        self._rows = 0
        self._before: list[KernelRows] = []  # the last few rows, for the quantities that look back

    def run(
        self,
        i_alpha: ArrayLike,
        i_beta: ArrayLike,
        omega_m: ArrayLike | None = None,
        u_alpha: ArrayLike | None = None,
        u_beta: ArrayLike | None = None,
        u_dc: ArrayLike | None = None,
    ) -> Result:
        """Estimate the flux at each sample, from currents in A and the mechanical speed in rad/s.

        The observers with feedback also need the voltages, in V. `u_dc`, the DC bus, sizes the dead time's loss.
        With voltages and no speed in the first call, a config that names no kind gets the sensorless one.
        A single number stands for a constant signal. The state carries over to the next call.
        """
        if omega_m is None and u_alpha is not None and u_beta is not None and not self._rows:
            self._start(build_observer_set(with_fitting_kind(self._config, ("u_alpha", "u_beta")))[0])
        needed = self._member.kind.inputs
        has_voltage = VOLTAGES in needed or any(each is not None for each in (u_alpha, u_beta, u_dc))
        speed = 0.0 if omega_m is None and SPEED not in needed else omega_m
        names = input_names(has_voltage, u_dc is not None)
        signals = dict(zip(names, (i_alpha, i_beta, speed, u_alpha, u_beta, u_dc), strict=False))
        if missing := [name for name, values in signals.items() if values is None]:
            raise InputError(
                f"{' and '.join(missing)} missing. kind = {self._member.settings.kind!r} needs the "
                f"{' and the '.join(needed)}; a voltage takes both of its components."
            )
        arrays, rows = _checked(signals)
        self._tell_kernel(set(signals) - ({"omega_m"} if omega_m is None else set()))
        inputs = np.empty((len(arrays), rows), np.float32)  # a copy, for the kernel to mend
        is_ready = self._member.settings.speed_median == 1 and all(
            each.dtype == np.float32 and each.ndim and each.flags.c_contiguous and each.flags.aligned
            for each in arrays[:3]
        )
        with np.errstate(over="ignore"):
            for row in range(3 * is_ready, len(arrays)):
                inputs[row] = arrays[row]
        self._median.apply(inputs[2])
        estimates, status = np.empty((self._member.estimate_count, rows), np.float32), np.zeros(rows, np.uint16)
        self._kernel.run(inputs, estimates, status, 0, rows, tuple(arrays[: 3 * is_ready]))
        first, self._rows = self._rows, self._rows + rows
        made = KernelRows(self._member, dict(zip(signals, inputs, strict=True)), estimates, status, first)
        result = Result(made, self._config, tuple(self._before), self._warnings)
        self._remember(made)
        return result

    def _remember(self, made: KernelRows) -> None:
        memory = memory_at(self._config.observer.period)
        if len(made.status):
            self._before.append(made.last(memory))
        while len(self._before) > 1 and self._before[1].first <= self._rows - memory:
            del self._before[0]

    def _tell_kernel(self, signals: set[str]) -> None:
        """One call may bring voltages and the next none. The estimate carries over all the same."""
        if signals != self._signals:
            (member,), state = for_signals([self._untold], signals, "omega_m" in signals), self._kernel.get_state()
            for track in (state["now"], state["spare"]):
                track["fit"] = blank_state()["now"]["fit"] | {"blind": LONGEST_VOLTAGE_LAG + 2 if self._rows else 0}
            self._member, self._signals, self._kernel = member, signals, member.make_kernel()
            self._kernel.set_state(state)
            self._before = []


def _checked(signals: Mapping[str, ArrayLike | None]) -> tuple[list[np.ndarray], int]:
    """As arrays, with their length."""
    arrays = {
        name: np.ma.filled(values.astype(float), np.nan)
        if isinstance(values, np.ma.MaskedArray)
        else np.asarray(values)
        for name, values in signals.items()
    }
    for name, array in arrays.items():
        if array.ndim > 1 or array.dtype.kind not in "fiu":
            raise InputError(f"{name} is {array.dtype} of shape {array.shape}. Give a flat array of real numbers.")
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        raise InputError(f"The signals differ in length: {lengths}. Give one value of each for every sample.")
    return list(arrays.values()), max(lengths.values(), default=1)
