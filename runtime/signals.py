"""The names of the signals, and which sets of them are enough to run on."""

import enum
from collections.abc import Collection

import numpy as np

from .errors import InputError

Columns = dict[str, np.ndarray]

# Places in a raw sample; ext/signals.pxd has the same numbers.
SLOTS = {
    "i_alpha": 0, "i_beta": 1, "i_a": 0, "i_b": 1, "i_c": 2,
    "omega_m": 3, "speed_rpm": 3, "theta_m": 3,
    "u_alpha": 4, "u_beta": 5, "u_a": 4, "u_b": 5, "u_c": 6,
    "psi_alpha_true": 7, "psi_beta_true": 8, "torque_true": 9,
    "counter": 10, "unused": 11,
}  # fmt: skip
CURRENT_SETS = (("i_alpha", "i_beta"), ("i_a", "i_b", "i_c"), ("i_a", "i_b"))
SPEED_SETS = (("omega_m",), ("speed_rpm",), ("theta_m",))
VOLTAGE_SETS = (("u_alpha", "u_beta"), ("u_a", "u_b", "u_c"))
TRUTHS = ("psi_alpha_true", "psi_beta_true", "torque_true")
DERIVED = ("speed_rpm", "current")  # the second is |i|
MEASURED = tuple(name for name in SLOTS if name not in ("counter", "unused"))
_UNITS = (
    ("i_", "A"), ("u_", "V"), ("omega_m", "rad/s"), ("speed_rpm", "rpm"), ("theta_m", "rad"), ("psi_angle", "rad"),
    ("psi_", "Wb"), ("torque", "N·m"), ("t", "s"),
)  # fmt: skip
RPM = np.pi / 30  # rad/s


class Status(enum.IntFlag):
    """The bits of a result's `status` column."""

    BRIDGED = 1
    SETTLING = 2
    SPEED_LIMITED = 4
    INPUT_REPLACED = 8
    RESUMED = 16
    IMPOSSIBLE = 128
    PAUSED = 256


def unit_of(name: str) -> str:
    return next((unit for prefix, unit in _UNITS if name.startswith(prefix)), "")


def first_complete(sets: tuple[tuple[str, ...], ...], names: Collection[str]) -> tuple[str, ...]:
    return next((each for each in sets if all(name in names for name in each)), ())


def choose_signals(names: Collection[str], needs_voltage: bool, place: str, remedy: str) -> tuple[str, ...]:
    """Of the signals at hand, those to use: currents, speed, voltages if complete, true values."""
    groups = (("currents", CURRENT_SETS, True), ("speed", SPEED_SETS, True), ("voltages", VOLTAGE_SETS, needs_voltage))
    chosen: tuple[str, ...] = ()
    for what, sets, required in groups:
        found = first_complete(sets, names)
        if required and not found:
            nearest = min(sets, key=lambda each: sum(name not in names for name in each) / len(each))
            missing = " and ".join(name for name in nearest if name not in names)
            ways = "; or ".join(", ".join(each) for each in sets)
            raise InputError(f"{place}: {missing} missing. This observer needs the {what} as {ways}. {remedy}")
        chosen += found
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
