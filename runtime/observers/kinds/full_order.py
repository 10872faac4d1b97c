"""The full-order (Luenberger) observer: current and flux are both states, with gains scheduled on the speed.

    î[k+1] = E00·î[k] + E01·ψ[k] + E02·u + L0·(i[k] − î[k])
    ψ[k+1] = E10·î[k] + E11·ψ[k] + E12·u + L1·(i[k] − î[k])

E is the machine's exact sampled model (docs/theory.md), with i in A, ψ in Wb and u, the step's mean voltage, in V.
L0 has no unit and L1 is in H. They are placed at each scheduled speed, and an LMI can correct them for a faster decay.
"""

import functools
import math

import numpy as np

from ...config.machine import Dynamics
from ...config.observer import ObserverSettings
from ...errors import InputError
from ...ext.checks.reference import FullOrder
from ...ext.kernel.kernel import NODES
from ...lti import DeltaModel, InfeasibleError, observer_gain
from ...lti.delta import pole_margin
from ...signals import CURRENTS, SPEED, VOLTAGES
from ..coefficients import machine_matrices
from ..exponential import zoh_delta
from ..feedback import feedback_table, flux_error_increment
from ..fitting import as_float32
from ..table import Table
from .record import Kind

_CURRENT_BANDWIDTH = 0.3  # rad per sample: how much faster than the machine's own the current's error decays
_OUTPUT = np.array([[1.0, 0.0]])  # the current
_LMI_NODES = 32
_LMI_HEADROOM = 1.1  # of the decay rate at the nodes, for the speeds between them


def make_table(machine: Dynamics, settings: ObserverSettings) -> Table:
    table = feedback_table(machine, settings)
    nodes, gains = _schedule(
        machine, settings.period, settings.damping, settings.decay_rate, table.kernel["speed_limit"]
    )
    kernel = table.kernel | {"nodes": len(nodes), "node": as_float32(table.speed_scale * nodes)}
    for name, row in zip(("current_gain", "flux_gain"), gains.T, strict=True):
        kernel[name] = [{"re": re, "im": im} for re, im in zip(as_float32(row.real), as_float32(row.imag), strict=True)]
    settling = dict(table.settling)
    if settings.decay_rate:
        settling |= {"decay": -math.expm1(-settings.decay_rate * settings.period), "decay_per_speed": 0.0}
    settling |= {key: 0.9 * settling[key] for key in ("decay", "decay_per_speed")}  # gains between nodes are not exact
    decay = settling["decay"] + settling["decay_per_speed"] * nodes
    return Table(kernel, settling | {"overshoot": _overshoot(_error_matrices(Table(kernel, settling), nodes), decay)})


def error_increment(table: Table, omega_m: np.ndarray) -> np.ndarray:
    # The eigenvalues of each 2×2 matrix in closed form, which is far quicker than LAPACK's for so many.
    (a, b), (c, d) = _error_matrices(table, omega_m).transpose(1, 2, 0)
    mean, spread = (a + d) / 2, np.sqrt(((a - d) / 2) ** 2 + b * c)
    return np.where(pole_margin(mean + spread) < pole_margin(mean - spread), mean + spread, mean - spread)


def _error_matrices(table: Table, omega_m: np.ndarray) -> np.ndarray:
    """One step's increment of the errors in current and flux, at each speed."""
    rows = [[table.evaluate(f"{to}_from_{of}", omega_m) for of in ("current", "flux")] for to in ("current", "flux")]
    matrices = np.array(rows)
    matrices[:, 0] -= table.gains(omega_m)
    return matrices.transpose(2, 0, 1)


def _overshoot(matrices: np.ndarray, decay: np.ndarray) -> float:
    """How far a flux error can rise above its steady decay, which is given for each matrix of increments."""
    power, overshoot = (np.eye(2) + matrices) / (1 - decay)[:, None, None], 1.0
    for _ in range(20):
        overshoot, power = max(overshoot, float(np.abs(power[:, 1, 1]).max())), power @ power
    return min(1.2 * overshoot, 1e3)


@functools.lru_cache(16)  # by LMI it takes seconds
def _schedule(
    machine: Dynamics, period: float, damping: float, rate: float | None, limit: float
) -> tuple[np.ndarray, np.ndarray]:
    """Speeds from 0 to `limit`, and at each the gains on current and flux, times the period."""
    # The flux gain holds 1/λ, which turns within a few α of standstill and then changes slowly.
    knee = machine.alpha / machine.pole_pairs
    speeds = knee * np.sinh(np.linspace(0, np.arcsinh(limit / knee), _LMI_NODES if rate else NODES))
    speeds[-1] = limit
    A, B = zoh_delta(*machine_matrices(machine, speeds), period)
    own_rate = (machine.stator_resistance + machine.g * machine.b) / machine.leakage
    current_pole = np.expm1(-own_rate * period - _CURRENT_BANDWIDTH) / period
    gains = []
    for node, increment in enumerate(flux_error_increment(machine, period, damping, speeds)):
        gain = observer_gain(DeltaModel(A[node], B[node], _OUTPUT, dt=period), poles=[current_pole, increment / period])
        if rate:
            # The LMI corrects the placed gain. The least gain that merely reaches the rate tracks far worse.
            halfway = (A[node] + A[[max(node - 1, 0), min(node + 1, len(A) - 1)]]) / 2 - gain @ _OUTPUT
            gain = gain + _by_lmi([DeltaModel(each, B[node], _OUTPUT, dt=period) for each in halfway], rate)
        gains.append(period * gain[:, 0])
    gains[0] = gains[0].real  # negative speeds take the conjugates
    return speeds, np.array(gains)


def _by_lmi(halfway: list[DeltaModel], rate: float) -> np.ndarray:
    try:
        return observer_gain(halfway, _LMI_HEADROOM * rate)
    except ImportError as error:
        raise InputError(str(error)) from None
    except InfeasibleError as error:
        best = f"The best found is {error.best_rate / _LMI_HEADROOM:.3g}" if error.best_rate else "None was found"
        raise InputError(
            f"observer.decay_rate = {rate:g} is infeasible for this machine. {best}; ask for less."
        ) from None


KIND = Kind((CURRENTS, SPEED, VOLTAGES), make_table, FullOrder, error_increment, "grid")
