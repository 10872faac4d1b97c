"""The names of the signals and flags, and which sets of signals are enough to run on."""

import enum
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from .errors import InputError
from .ext.kernel.kernel import FLAGS
from .ext.stream.conditioner import COUNTER_SLOT, FIRST_SLOT, UNUSED_SLOT

Columns = dict[str, np.ndarray]

RPM = np.pi / 30  # rad/s
CURRENTS, SPEED, VOLTAGES = QUANTITIES = ("currents", "speed", "voltages")
TRUTHS = ("psi_alpha_true", "psi_beta_true", "torque_true")
DERIVED = ("speed_rpm", "current")  # the second is |i|
_RESULT_UNITS = (("psi_angle", "rad"), ("psi_", "Wb"), ("torque", "N·m"), ("rotor_resistance", "Ω"), ("stator_resistance", "Ω"), ("t", "s"))  # by the start of the name


class Status(enum.IntFlag):
    """The bits of a result's `status` column."""

    BRIDGED = FLAGS["BRIDGED"]
    SETTLING = FLAGS["SETTLING"]
    SPEED_LIMITED = FLAGS["SPEED_LIMITED"]
    INPUT_REPLACED = FLAGS["INPUT_REPLACED"]
    RESUMED = FLAGS["RESUMED"]
    MISMATCH = FLAGS["MISMATCH"]
    IMPOSSIBLE = FLAGS["IMPOSSIBLE"]
    PAUSED = FLAGS["PAUSED"]


@dataclass(frozen=True)
class SignalSet:
    """One way to measure a quantity. Each of `names` is a sum of the `sources`, with its row of `weights`.

    The host solves that for the space vector or the speed, and the simulated drive applies it as it stands.
    """

    quantity: str
    names: tuple[str, ...]
    unit: str
    sources: tuple[str, ...]
    weights: tuple[tuple[float, ...], ...]

    @property
    def is_angle(self) -> bool:
        return self.sources == ("theta_m",)


_I, _U = ("i_a", "i_b", "i_c"), ("u_a", "u_b", "u_c")
_A, _B, _C = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
CLARKE = ((2 / 3, -1 / 3, -1 / 3), (0.0, 1 / math.sqrt(3), -1 / math.sqrt(3)))  # amplitude-invariant

# To add a signal set, add its row. Of the sets that a source completes, the first is used.
SIGNAL_SETS = [
    SignalSet(CURRENTS, ("i_alpha", "i_beta"), "A", _I, CLARKE),
    SignalSet(CURRENTS, ("i_a", "i_b", "i_c"), "A", _I, (_A, _B, _C)),
    SignalSet(CURRENTS, ("i_a", "i_b"), "A", _I, (_A, _B)),
    SignalSet(SPEED, ("omega_m",), "rad/s", ("omega_m",), ((1.0,),)),
    SignalSet(SPEED, ("speed_rpm",), "rpm", ("omega_m",), ((1 / RPM,),)),
    SignalSet(SPEED, ("theta_m",), "rad", ("theta_m",), ((1.0,),)),
    SignalSet(VOLTAGES, ("u_alpha", "u_beta"), "V", _U, CLARKE),
    SignalSet(VOLTAGES, ("u_a", "u_b", "u_c"), "V", _U, (_A, _B, _C)),
]


def sets_of(quantity: str) -> list[SignalSet]:
    return [each for each in SIGNAL_SETS if each.quantity == quantity]


def set_with(name: str) -> SignalSet | None:
    """The first set that has this signal."""
    return next((each for each in SIGNAL_SETS if name in each.names), None)


def complete_set(quantity: str, names: Collection[str]) -> SignalSet | None:
    return next((each for each in sets_of(quantity) if all(name in names for name in each.names)), None)


def names_of(quantity: str) -> list[str]:
    return list(dict.fromkeys(name for each in sets_of(quantity) for name in each.names))


def measured_names() -> list[str]:
    """Every signal that a log or a frame can hold."""
    return [name for quantity in QUANTITIES for name in names_of(quantity)] + list(TRUTHS)


def slots_of(names: Sequence[str]) -> dict[str, int]:
    """Where a source that lists these signals puts each of them in a raw sample."""
    signals = [name for name in names if name not in ("counter", "unused")]
    return {"counter": COUNTER_SLOT, "unused": UNUSED_SLOT} | {name: FIRST_SLOT + k for k, name in enumerate(signals)}


def unit_of(name: str) -> str:
    if signal_set := set_with(name):
        return signal_set.unit
    return next((unit for prefix, unit in _RESULT_UNITS if name.startswith(prefix)), "")


def choose_signals(names: Collection[str], needed: Collection[str], place: str, remedy: str) -> tuple[str, ...]:
    """Of the signals at hand, those to use: a complete set for each quantity that has one, and the true values.

    Raises InputError if one of the `needed` quantities has none.
    """
    chosen: tuple[str, ...] = ()
    for quantity in QUANTITIES:
        found, sets = complete_set(quantity, names), [each.names for each in sets_of(quantity)]
        if quantity in needed and not found:
            nearest = min(sets, key=lambda each: sum(name not in names for name in each) / len(each))
            missing = " and ".join(name for name in nearest if name not in names)
            ways = "; or ".join(", ".join(each) for each in sets)
            raise InputError(f"{place}: {missing} missing. This observer needs the {quantity} as {ways}. {remedy}")
        chosen += found.names if found else ()
    return chosen + tuple(name for name in TRUTHS if name in names)


def vector(columns: Columns, name: str, suffix: str = "") -> np.ndarray:
    """The complex128 space vector of `name`_alpha and `name`_beta."""
    real = columns[f"{name}_alpha{suffix}"]
    joined = np.empty(len(real), complex)
    joined.real, joined.imag = real, columns[f"{name}_beta{suffix}"]
    return joined


def signal_of(columns: Columns, name: str) -> np.ndarray:
    """A column, or one of DERIVED."""
    if name == "speed_rpm":
        return columns["omega_m"] / np.float32(RPM)
    if name == "current":
        return np.sqrt(columns["i_alpha"] ** 2 + columns["i_beta"] ** 2)
    return columns[name]


def has_truth(columns: Collection[str]) -> bool:
    return "psi_alpha_true" in columns and "psi_beta_true" in columns


def join(chunks: list[Columns]) -> Columns:
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def select_rows(columns: Columns, rows: slice | np.ndarray) -> Columns:
    return {name: values[rows] for name, values in columns.items()}
