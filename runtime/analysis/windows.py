"""What a short stretch of result rows shows of the machine's state."""

import math
from dataclasses import dataclass

import numpy as np

from ..signals import Columns, Status, vector

WINDOW_COLUMNS = ("i_alpha", "i_beta", "omega_m", "u_alpha", "u_beta", "psi_magnitude", "status")
_LEAST_FREQUENCY = 30.0  # rad/s: below it, a normal slip is most of the frequency


@dataclass(frozen=True)
class Window:
    frequency: float  # of the currents, rad/s
    speed: float  # mechanical rad/s
    current: float  # A, the amplitude
    centre: complex  # of the currents' circle; NaN unless they make a steady, whole turn
    is_clamped: bool
    flux: float  # Wb, as estimated
    voltage: float  # V, the amplitude; NaN if it is not measured
    voltage_phasor: complex  # V, with the current as the real axis
    current_step: float  # A; 0 if none shows
    voltage_step: float  # V

    @property
    def is_turning(self) -> bool:
        return abs(self.frequency) > _LEAST_FREQUENCY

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
    squares = np.abs(current) ** 2
    amplitude = math.sqrt(squares.mean())
    voltage = vector(rows, "u") if "u_alpha" in rows and "u_beta" in rows else np.full(1, complex(np.nan))
    is_measured = rows["status"] & Status.BRIDGED.value == 0
    return Window(
        frequency=angle / period,
        # The median of the speeds themselves would be a whole number of an encoder's counts.
        speed=float(np.median([part.mean() for part in np.array_split(rows["omega_m"], 8)])),
        current=amplitude,
        centre=_centre(current, squares) if abs(angle) * len(current) > 5.5 else complex(np.nan),
        is_clamped=bool(np.mean(rows["status"] & Status.SPEED_LIMITED.value != 0) > 0.1),
        flux=float(np.nan_to_num(np.median(rows["psi_magnitude"]), posinf=0.0)),
        voltage=float(np.median(np.abs(voltage))),
        voltage_phasor=complex(np.mean(voltage * current.conj()) / amplitude),
        current_step=_phase_step(current[is_measured]),
        voltage_step=_phase_step(voltage[is_measured]) if len(voltage) > 1 else 0.0,
    )


def _centre(current: np.ndarray, squares: np.ndarray) -> complex:
    """Of a circle whose radius may drift. NaN if none fits."""
    terms = np.column_stack([2 * current.real, 2 * current.imag, np.vander(np.linspace(-1, 1, len(current)), 3)])
    fit = np.linalg.lstsq(terms.T @ terms, terms.T @ squares)[0]
    return complex(fit[0], fit[1]) if np.std(squares - terms @ fit) < 0.2 * squares.mean() else complex(np.nan)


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
