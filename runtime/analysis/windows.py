"""What a short stretch of result rows shows of the machine's state."""

import math
from dataclasses import dataclass

import numpy as np

from ..signals import Columns, Status, vector
from .mistakes.excerpts import LEAST_FREQUENCY

WINDOW_COLUMNS = ("i_alpha", "i_beta", "omega_m", "u_alpha", "u_beta", "psi_magnitude", "status")


@dataclass(frozen=True)
class Window:
    frequency: float  # of the currents, rad/s
    speed: float  # mechanical rad/s
    current: float  # A, the amplitude
    flux: float  # Wb, as estimated
    voltage: float  # V, the amplitude; NaN if it is not measured
    voltage_phasor: complex  # V, with the current as the real axis
    current_step: float  # A; 0 if none shows
    voltage_step: float  # V

    @property
    def is_turning(self) -> bool:
        return abs(self.frequency) > LEAST_FREQUENCY

    def emf(self, stator_resistance: float) -> complex:
        return self.voltage_phasor - stator_resistance * self.current


def mean_turn(current: np.ndarray) -> float | None:
    """In rad for each sample. None if the current is absent or only noise."""
    turns = current[1:] * current[:-1].conj()
    return None if abs(turns.sum()) <= 0.8 * np.abs(turns).sum() else float(np.angle(turns.sum()))


def measure_window(rows: Columns, period: float) -> Window | None:
    """None if the currents are absent or only noise."""
    current = vector(rows, "i")
    if (angle := mean_turn(current)) is None:
        return None
    amplitude = math.sqrt(np.mean(np.abs(current) ** 2))
    voltage = vector(rows, "u") if "u_alpha" in rows and "u_beta" in rows else np.full(1, complex(np.nan))
    is_measured = rows["status"] & Status.BRIDGED.value == 0
    return Window(
        frequency=angle / period,
        # The median of the speeds themselves would be a whole number of an encoder's counts.
        speed=float(np.median([part.mean() for part in np.array_split(rows["omega_m"], 8)])),
        current=amplitude,
        flux=float(np.nan_to_num(np.median(rows["psi_magnitude"]), posinf=0.0)),
        voltage=float(np.median(np.abs(voltage))),
        voltage_phasor=complex(np.mean(voltage * current.conj()) / amplitude),
        current_step=_phase_step(current[is_measured]),
        voltage_step=_phase_step(voltage[is_measured]) if len(voltage) > 1 else 0.0,
    )


def _phase_step(values: np.ndarray) -> float:
    """The step of the channels behind a vector. Phase values give beta in steps that are √3 times smaller."""
    alpha, beta = _step(values.real), _step(values.imag)
    if not (alpha and beta):
        return 0.0
    return beta if math.isclose(alpha, beta, rel_tol=0.05) else math.sqrt(3) * beta


def _step(values: np.ndarray) -> float:
    """The spacing of the levels that the values keep to, or 0."""
    gaps = np.diff(np.sort(values))
    gaps = gaps[gaps > 1e-5 * np.abs(values).max(initial=0)]
    if len(gaps) < 4:
        return 0.0
    multiples = gaps / gaps.min()
    return float(gaps.min()) if np.abs(multiples - multiples.round()).max() < 0.05 else 0.0
