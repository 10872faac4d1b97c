"""The kernel's table: float32 polynomials of speed, fitted to the exact coefficients."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..config.machine import Dynamics
from ..config.observer import ObserverSettings
from ..errors import InputError
from ..ext.kernel import BEST_PATH, NODES, TERMS, Kernel
from ..lti.delta import pole_margin
from ..signals import RPM
from .coefficients import current_model, uses_mean_speed

DEFAULT_TURN_LIMIT = 0.4  # rad per step
POLYNOMIALS = (
    "flux_from_flux",
    "flux_from_current",
    "flux_from_next_current",
    "flux_from_voltage",
    "current_from_flux",
    "current_from_current",
    "current_from_voltage",
)
_FIT_TOLERANCE = 1e-4  # of the flux
_APPROXIMANT_TOLERANCE = 1e-2  # their own error is larger still


@dataclass(frozen=True)
class Table:
    """`kernel` holds the fields of df_table that are not zero. Both parts are stored in recordings as they are."""

    kernel: dict[str, Any]
    settling: dict[str, Any]

    @property
    def speed_scale(self) -> float:
        """x per mechanical rad/s."""
        return self.kernel["weight_old"] + self.kernel["weight_new"]

    def all_fields(self) -> dict[str, Any]:
        zeros = [0.0] * TERMS
        fields: dict[str, Any] = {name: {"re": zeros, "im": zeros} for name in POLYNOMIALS}
        fields |= {"error_pole": zeros, "voltage_lag": 0, "voltage_fraction": 0.0, "nodes": 0} | self.kernel
        for name in ("node", "current_gain", "flux_gain"):
            given = self.kernel.get(name, [])
            fields[name] = given + [0.0 if name == "node" else {"re": 0.0, "im": 0.0}] * (NODES - len(given))
        return fields

    def make_kernel(self, path: int = BEST_PATH) -> Kernel:
        return Kernel(self.all_fields(), self.settling, path)

    def evaluate(self, name: str, omega_m: np.ndarray) -> np.ndarray:
        """A stored coefficient, evaluated in float64."""
        x = self.speed_scale * omega_m
        value = _evaluate(self.kernel[name], x)
        if name == "flux_from_flux":
            value += self.kernel["lead_re"] * x**2 + 1j * self.kernel["lead_im"] * x
        return value


def speed_limit(machine: Dynamics, settings: ObserverSettings) -> float:
    """In mechanical rad/s: the least float32 that is not below the configured limit."""
    limit = DEFAULT_TURN_LIMIT / (machine.pole_pairs * settings.period)
    if settings.speed_limit_rpm:
        limit = settings.speed_limit_rpm * RPM
    limit = min(limit, 1e9)
    rounded = np.float32(limit)
    return float(rounded if float(rounded) >= limit else np.nextafter(rounded, np.float32(np.inf)))


def build_table(machine: Dynamics, settings: ObserverSettings) -> Table:
    """Refuses a table that is inaccurate or unstable anywhere in its speed range."""
    table = fit_table(machine, settings)
    speeds = np.linspace(0, table.kernel["speed_limit"], 4097)
    unstable = ~(pole_margin(table.evaluate("flux_from_flux", speeds)) > 0)
    if unstable.any() and not settings.allow_unstable:
        raise InputError(
            f"observer: the step is unstable from about {speeds[unstable.argmax()] / RPM:.0f} rpm, below the limit "
            f"of {speeds[-1] / RPM:.0f} rpm. Lower observer.speed_limit_rpm, choose another method, or set "
            "observer.allow_unstable = true to watch it diverge."
        )
    return table


def fit_table(machine: Dynamics, settings: ObserverSettings) -> Table:
    limit = speed_limit(machine, settings)
    scale = 2.0 ** -math.ceil(math.log2(limit))  # a power of two, so that scaling rounds nothing
    speeds = limit * np.sin(np.linspace(0, np.pi / 2, 4 * TERMS))  # Chebyshev's extrema, from standstill
    with np.errstate(all="ignore"):
        exact = current_model(machine, settings, speeds)
    fits = {name: _fit(values, scale * speeds) for name, values in exact.items()}
    D = exact["flux_from_flux"]
    leeway = np.maximum(np.abs(pole_margin(D)), machine.alpha * settings.period)
    leeway *= _FIT_TOLERANCE if settings.method == "zoh" else _APPROXIMANT_TOLERANCE
    if not np.all(np.abs(_evaluate(fits["flux_from_flux"], scale * speeds) - D) <= leeway):
        raise InputError(
            f"observer: at the speed limit of {limit / RPM:.0f} rpm the rotor turns "
            f"{limit * machine.pole_pairs * settings.period:.3g} rad in a period, and no accurate, stable table covers "
            "that range for this machine. Lower observer.speed_limit_rpm or observer.period."
        )
    turn = fits["flux_from_flux"]
    lead_re, lead_im = _leading_bits(turn["re"][1], 8), _leading_bits(turn["im"][0], 16)
    turn["re"][1] -= lead_re
    turn["im"][0] -= lead_im
    weight_new = scale / 2 if uses_mean_speed(settings) else 0.0
    kernel = {
        "kind": 0,
        "speed_limit": limit,
        "weight_old": scale - weight_new,
        "weight_new": weight_new,
        "lead_re": lead_re,
        "lead_im": lead_im,
    } | {name: {part: _as_float32(terms) for part, terms in fit.items()} for name, fit in fits.items()}
    settling = {
        "inductance": machine.inductance,
        "decay": -math.expm1(-machine.alpha * settings.period),
        "decay_per_speed": 0.0,
        "overshoot": 1.0,
        "turn_per_speed": machine.pole_pairs * settings.period,
        "max_gap": min(round(settings.max_gap / settings.period), 30_000),
    }
    return Table(kernel, settling)


def _fit(values: np.ndarray, x: np.ndarray) -> dict[str, np.ndarray]:
    """Least squares: an even real part that is exact at x[0] = 0, and an odd imaginary part."""
    if not np.isfinite(values).all():
        return {"re": np.full(TERMS, np.nan), "im": np.full(TERMS, np.nan)}
    even = x[:, None] ** (2 * np.arange(TERMS))
    rest = np.linalg.lstsq(even[:, 1:], values.real - values.real[0])[0]
    return {"re": np.r_[values.real[0], rest], "im": np.linalg.lstsq(even * x[:, None], values.imag)[0]}


def _evaluate(polynomial: dict[str, Any], x: np.ndarray) -> np.ndarray:
    return polyval(x**2, polynomial["re"]) + 1j * x * polyval(x**2, polynomial["im"])


def _leading_bits(value: float, bits: int) -> float:
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(mantissa * 2**bits), exponent - bits) if abs(value) > 1e-14 else 0.0


def _as_float32(terms: np.ndarray) -> list[float]:
    """Terms that are only the fit's rounding noise become zero: they would make subnormal products."""
    return np.where(np.abs(terms) < 1e-18, 0, terms).astype(np.float32).tolist()
