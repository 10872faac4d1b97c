"""The names of the signals and flags, and which sets of signals are enough to run on."""

import enum
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .errors import InputError
from .ext.kernel.kernel import FLAGS
from .ext.stream.conditioner import COUNTER_SLOT, FIRST_SLOT, UNUSED_SLOT

Columns = dict[str, np.ndarray]

RPM = np.pi / 30  # rad/s
CURRENTS, SPEED, VOLTAGES = QUANTITIES = ("currents", "speed", "voltages")
TRUE_FLUX_AND_TORQUE = ("psi_alpha_true", "psi_beta_true", "torque_true")
TRUTHS = (*TRUE_FLUX_AND_TORQUE, "omega_m_true")
FRAME_ANGLE, DC_BUS = COMPANIONS = ("theta_dq", "u_dc")  # some sets need one of these, and each is of use alone
SPEED_ESTIMATE = "omega_m_estimate"
ESTIMATES = ("psi_alpha", "psi_beta", "psi_magnitude", "psi_angle", "torque", "status")  # what every observer gives
# The columns that an observer can have, before its suffix.
OBSERVER_UNITS = dict(zip(ESTIMATES, ("Wb", "Wb", "Wb", "rad", "N·m", ""), strict=True)) | {
    "orientation_error": "rad",
    "rotor_resistance": "Ω",
    "stator_resistance": "Ω",
    SPEED_ESTIMATE: "rad/s",
}
_WITHOUT_SPEED = (
    ' If it is steady, set conditioning.constant_speed_rpm. With the voltages, kind = "sensorless" needs no speed.'
)
_OTHER_UNITS = {"t": "s", FRAME_ANGLE: "rad", DC_BUS: "V"} | dict(
    zip(TRUTHS, ("Wb", "Wb", "N·m", "rad/s"), strict=True)
)


class Status(enum.IntFlag):
    """The bits of a result's `status` column."""

    BRIDGED = FLAGS["BRIDGED"]
    SETTLING = FLAGS["SETTLING"]
    SPEED_LIMITED = FLAGS["SPEED_LIMITED"]
    INPUT_REPLACED = FLAGS["INPUT_REPLACED"]
    RESUMED = FLAGS["RESUMED"]
    MISMATCH = FLAGS["MISMATCH"]
    UNOBSERVABLE = FLAGS["UNOBSERVABLE"]
    IMPOSSIBLE = FLAGS["IMPOSSIBLE"]
    PAUSED = FLAGS["PAUSED"]


def flag_words(flags: Status) -> str:
    """As messages and labels spell them, such as "speed limited". Empty for none."""
    return (flags.name or "").lower().replace("_", " ")


@dataclass(frozen=True)
class SignalSet:
    """One way to measure a quantity. Each of `names` is a sum of the `sources`, with its row of `weights`.

    The host solves that for the space vector or the speed, and the simulated drive applies it as it stands.
    With a `companion`, the sources are first turned back by FRAME_ANGLE, or made duty ratios of DC_BUS.
    """

    quantity: str
    names: tuple[str, ...]
    unit: str
    sources: tuple[str, ...]
    weights: tuple[tuple[float, ...], ...]
    companion: str = ""

    @property
    def all_names(self) -> tuple[str, ...]:
        return (*self.names, self.companion) if self.companion else self.names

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
    SignalSet(CURRENTS, ("i_a", "i_c"), "A", _I, (_A, _C)),
    SignalSet(CURRENTS, ("i_d", "i_q"), "A", _I, CLARKE, FRAME_ANGLE),
    SignalSet(SPEED, ("omega_m",), "rad/s", ("omega_m",), ((1.0,),)),
    SignalSet(SPEED, ("speed_rpm",), "rpm", ("omega_m",), ((1 / RPM,),)),
    SignalSet(SPEED, ("theta_m",), "rad", ("theta_m",), ((1.0,),)),
    SignalSet(SPEED, ("omega_e",), "rad/s", ("omega_e",), ((1.0,),)),
    SignalSet(SPEED, ("speed_period",), "s", ("speed_period",), ((1.0,),)),
    SignalSet(VOLTAGES, ("u_alpha", "u_beta"), "V", _U, CLARKE),
    SignalSet(VOLTAGES, ("u_a", "u_b", "u_c"), "V", _U, (_A, _B, _C)),
    SignalSet(VOLTAGES, ("u_ab", "u_bc"), "V", _U, ((1.0, -1.0, 0.0), (0.0, 1.0, -1.0))),
    SignalSet(VOLTAGES, ("d_a", "d_b", "d_c"), "", _U, (_A, _B, _C), DC_BUS),
    SignalSet(VOLTAGES, ("u_d", "u_q"), "V", _U, CLARKE, FRAME_ANGLE),
    SignalSet(VOLTAGES, ("u_ac", "u_bc"), "V", _U, ((1.0, 0.0, -1.0), (0.0, 1.0, -1.0))),
    SignalSet(VOLTAGES, ("u_a", "u_b"), "V", _U, (_A, _B)),
]


def sets_of(quantity: str) -> list[SignalSet]:
    return [each for each in SIGNAL_SETS if each.quantity == quantity]


def set_with(name: str) -> SignalSet | None:
    """The first set that has this signal."""
    return next((each for each in SIGNAL_SETS if name in each.names), None)


def complete_set(quantity: str, names: Collection[str]) -> SignalSet | None:
    """Its companion is not looked for: `choose_signals` sees to that."""
    return next((each for each in sets_of(quantity) if all(name in names for name in each.names)), None)


def names_of(quantity: str) -> list[str]:
    return list(dict.fromkeys(name for each in sets_of(quantity) for name in each.names))


def measured_names() -> list[str]:
    """Every signal that a log or a frame can hold."""
    return [name for quantity in QUANTITIES for name in names_of(quantity)] + [*COMPANIONS, *TRUTHS]


def slots_of(names: Sequence[str]) -> dict[str, int]:
    """Where a source that lists these signals puts each of them in a raw sample."""
    signals = [name for name in names if name not in ("counter", "unused")]
    return {"counter": COUNTER_SLOT, "unused": UNUSED_SLOT} | {name: FIRST_SLOT + k for k, name in enumerate(signals)}


def unit_of(signal: str) -> str:
    return signal_set.unit if (signal_set := set_with(signal)) else _OTHER_UNITS.get(signal, "")


def observer_units(suffixes: Iterable[str]) -> dict[str, str]:
    """Every column that observers with these suffixes can have."""
    return {name + suffix: unit for suffix in suffixes for name, unit in OBSERVER_UNITS.items()}


def suffixes_in(columns: Collection[str]) -> list[str]:
    """Those of the observers whose columns these are."""
    found = (name.removeprefix("status") for name in columns if name.startswith("status_"))
    return ["", *(suffix for suffix in found if all(name + suffix in columns for name in ESTIMATES))]


def units_of(columns: Collection[str]) -> dict[str, str]:
    """The unit of each column of a result. A channel that was recorded under its own name has none."""
    units = observer_units(suffixes_in(columns))
    return {name: units.get(name) or unit_of(name) for name in columns}


def own_names(columns: Collection[str]) -> list[str]:
    """The columns of a result that are channels recorded under their own names."""
    known = {"t", *measured_names(), *observer_units(suffixes_in(columns))}
    return [name for name in columns if name not in known]


def choose_signals(
    names: Collection[str], needed: Collection[str], place: str, remedy: str, stand_ins: Collection[str] = ()
) -> tuple[str, ...]:
    """Of the signals at hand, those to use: a complete set for each quantity that has one, companions and true values.

    `stand_ins` are what the config gives as a constant: SPEED, which then replaces any that is measured, or DC_BUS.
    Raises InputError if one of the `needed` quantities has no set.
    """
    chosen: tuple[str, ...] = ()
    at_hand = {*names, *stand_ins}
    for quantity in (each for each in QUANTITIES if each not in stand_ins):
        sets = sets_of(quantity)
        found = next((each for each in sets if at_hand.issuperset(each.all_names)), None)
        if quantity in needed and not found:
            nearest = max(sets, key=lambda each: len(at_hand.intersection(each.names)) / len(each.names))
            missing = " and ".join(name for name in nearest.all_names if name not in at_hand)
            ways = "; or ".join(", ".join(each.all_names) for each in sets)
            constant = " If it is steady, set inverter.dc_voltage." * (missing == DC_BUS)
            constant += _WITHOUT_SPEED * (quantity == SPEED)
            raise InputError(
                f"{place}: {missing} missing.{constant} This observer needs the {quantity} as {ways}. {remedy}"
            )
        chosen += found.names if found else ()
    return chosen + tuple(name for name in (*COMPANIONS, *TRUTHS) if name in names)


def names_in_sets(signals: Collection[str], quantities: Iterable[str] = QUANTITIES) -> set[str]:
    """Of chosen `signals`, those from which these quantities are worked out."""
    sets = filter(None, (complete_set(quantity, signals) for quantity in quantities))
    return {name for each in sets for name in each.all_names if name in signals}


def vector(columns: Columns, name: str, suffix: str = "") -> np.ndarray:
    """The complex128 space vector of `name`_alpha and `name`_beta."""
    real = columns[f"{name}_alpha{suffix}"]
    joined = np.empty(len(real), complex)
    joined.real, joined.imag = real, columns[f"{name}_beta{suffix}"]
    return joined


def has_truth(columns: Collection[str]) -> bool:
    return "psi_alpha_true" in columns and "psi_beta_true" in columns


def speed_is_estimated(rows: Columns) -> bool:
    """Whether no speed was measured, so that `omega_m` repeats the first observer's estimate."""
    return SPEED_ESTIMATE in rows and np.array_equal(rows["omega_m"], rows[SPEED_ESTIMATE])


def join(chunks: list[Columns]) -> Columns:
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def select_rows(columns: Columns, rows: slice | np.ndarray) -> Columns:
    return {name: values[rows] for name, values in columns.items()}
