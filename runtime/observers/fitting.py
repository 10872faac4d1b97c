"""Fits the kernel's float32 polynomials of speed to a step's exact coefficients."""

import math
from collections.abc import Callable

import numpy as np

from ..config.machine import Dynamics
from ..config.observer import ObserverSettings
from ..errors import InputError
from ..ext.kernel.kernel import TERMS
from ..lti.delta import pole_margin
from ..signals import RPM
from .coefficients import Coefficients
from .doubt import watch_fields
from .real_machine import machine_fields
from .table import Table, evaluate_polynomial

DEFAULT_TURN_LIMIT = 0.4  # rad per step
_FIT_TOLERANCE = 1e-4  # of the flux
_APPROXIMANT_TOLERANCE = 1e-2  # their own error is larger still


def speed_limit(machine: Dynamics, settings: ObserverSettings) -> float:
    """In mechanical rad/s: the least float32 that is not below the configured limit."""
    limit = DEFAULT_TURN_LIMIT / (machine.pole_pairs * settings.period)
    if settings.speed_limit_rpm:
        limit = settings.speed_limit_rpm * RPM
    limit = min(limit, 1e9)
    rounded = np.float32(limit)
    return float(rounded if float(rounded) >= limit else np.nextafter(rounded, np.float32(np.inf)))


def fitting_speeds(limit: float) -> np.ndarray:
    """Chebyshev's extrema from standstill to the limit, which keep a fit's error even."""
    return limit * np.sin(np.linspace(0, np.pi / 2, 4 * TERMS))


def fit_polynomials(
    machine: Dynamics, settings: ObserverSettings, exact_at: Callable[[np.ndarray], Coefficients], uses_mean_speed: bool
) -> Table:
    """`exact_at` gives the coefficients at mechanical speeds. Raises InputError if no fit is good enough."""
    limit = speed_limit(machine, settings)
    scale = 2.0 ** -math.ceil(math.log2(limit))  # a power of two, so that scaling rounds nothing
    speeds = fitting_speeds(limit)
    with np.errstate(all="ignore"):
        exact = exact_at(speeds)
    fits = {name: _fit(values, scale * speeds) for name, values in exact.items()}
    D = exact["flux_from_flux"]
    leeway = np.maximum(np.abs(pole_margin(D)), machine.alpha * settings.period)
    leeway *= _FIT_TOLERANCE if settings.method == "zoh" else _APPROXIMANT_TOLERANCE
    if not np.all(np.abs(evaluate_polynomial(fits["flux_from_flux"], scale * speeds) - D) <= leeway):
        raise InputError(
            f"observer: at the speed limit of {limit / RPM:.0f} rpm the rotor turns "
            f"{limit * machine.pole_pairs * settings.period:.3g} rad in a period, and no accurate, stable table covers "
            "that range for this machine. Lower observer.speed_limit_rpm or observer.period."
        )
    turn = fits["flux_from_flux"]
    lead_re, lead_im = _leading_bits(turn["re"][1], 8), _leading_bits(turn["im"][0], 16)
    turn["re"][1] -= lead_re
    turn["im"][0] -= lead_im
    weight_new = scale / 2 if uses_mean_speed else 0.0
    kernel = {
        "speed_limit": limit,
        "weight_old": scale - weight_new,
        "weight_new": weight_new,
        "lead_re": lead_re,
        "lead_im": lead_im,
        "machine": machine_fields(machine),
    } | {name: {part: as_float32(terms) for part, terms in fit.items()} for name, fit in fits.items()}
    return Table(kernel, watch_fields(machine, settings))


def _fit(values: np.ndarray, x: np.ndarray) -> dict[str, np.ndarray]:
    """Least squares: an even real part that is exact at x[0] = 0, and an odd imaginary part."""
    if not np.isfinite(values).all():
        return {"re": np.full(TERMS, np.nan), "im": np.full(TERMS, np.nan)}
    even = np.vander(x * x, TERMS, increasing=True)
    rest = np.linalg.lstsq(even[:, 1:], values.real - values.real[0])[0]
    return {"re": np.concatenate([values.real[:1], rest]), "im": np.linalg.lstsq(even * x[:, None], values.imag)[0]}


def _leading_bits(value: float, bits: int) -> float:
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(mantissa * 2**bits), exponent - bits) if abs(value) > 1e-14 else 0.0


def as_float32(terms: np.ndarray) -> list[float]:
    """Terms that are only the fit's rounding noise become zero: they would make subnormal products."""
    return np.where(np.abs(terms) < 1e-18, 0, terms).astype(np.float32).tolist()
