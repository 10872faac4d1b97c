"""The kernel's table: float32 polynomials of speed, fitted to the exact coefficients."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..config.machine import Dynamics
from ..config.observer import ObserverSettings
from ..errors import InputError
from ..ext.kernel.kernel import BEST_PATH, NODES, TERMS, Kernel
from ..lti.delta import pole_margin
from ..signals import RPM
from .coefficients import current_model, sampled_machine, uses_mean_speed
from .doubt import UNWATCHED, watch_fields
from .feedback import flux_error_increment, full_order_settling, schedule_gains, slowest_increment, voltage_lag

DEFAULT_TURN_LIMIT = 0.4  # rad per step
KINDS = ("current-model", "reduced-order", "full-order")  # as df_kernel.h numbers them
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
    """`kernel` holds df_table's fields that are not zero, and `settling` df_watch's. Recordings store both."""

    kernel: dict[str, Any]
    settling: dict[str, Any]

    @property
    def speed_scale(self) -> float:
        """x per mechanical rad/s."""
        return self.kernel["weight_old"] + self.kernel["weight_new"]

    @property
    def keeps_doubt(self) -> bool:
        """Only a table from a recording of format 1 does not."""
        return bool(self.settling.get("is_on"))

    @property
    def speed_from_angle(self) -> bool:
        return bool(self.settling.get("speed_from_angle"))

    def for_angles(self) -> "Table":
        """The same, for a speed that is a difference of angles."""
        return Table(self.kernel, self.settling | {"speed_from_angle": 1})

    def all_fields(self) -> dict[str, Any]:
        zeros = [0.0] * TERMS
        fields: dict[str, Any] = {name: {"re": zeros, "im": zeros} for name in POLYNOMIALS}
        fields |= {"error_pole": zeros, "voltage_lag": 0, "voltage_fraction": 0.0, "nodes": 0} | self.kernel
        for name in ("node", "current_gain", "flux_gain"):
            given = self.kernel.get(name, [])
            fields[name] = given + [0.0 if name == "node" else {"re": 0.0, "im": 0.0}] * (NODES - len(given))
        return fields | {"watch": UNWATCHED | self.settling}

    def make_kernel(self, path: int = BEST_PATH) -> Kernel:
        return Kernel(self.all_fields(), path)

    def evaluate(self, name: str, omega_m: np.ndarray) -> np.ndarray:
        """A stored coefficient, evaluated in float64."""
        x = self.speed_scale * omega_m
        value = _evaluate(self.kernel[name], x)
        if name == "flux_from_flux":
            value += self.kernel["lead_re"] * x**2 + 1j * self.kernel["lead_im"] * x
        return value

    def gains(self, omega_m: np.ndarray) -> np.ndarray:
        """The full-order schedule's gains on current and flux, a row for each."""
        stored = [
            [complex(gain["re"], gain["im"]) for gain in self.kernel[name]] for name in ("current_gain", "flux_gain")
        ]
        gains = np.array([np.interp(self.speed_scale * np.abs(omega_m), self.kernel["node"], row) for row in stored])
        return np.where(omega_m < 0, gains.conj(), gains)

    def error_matrices(self, omega_m: np.ndarray) -> np.ndarray:
        """One step's increment of the full-order errors in current and flux, at each speed."""
        rows = [[self.evaluate(f"{to}_from_{of}", omega_m) for of in ("current", "flux")] for to in ("current", "flux")]
        matrices = np.array(rows)
        matrices[:, 0] -= self.gains(omega_m)
        return matrices.transpose(2, 0, 1)

    def error_increment(self, omega_m: np.ndarray) -> np.ndarray:
        """The slowest pole of the estimate's error, minus one, at each constant speed."""
        kind = KINDS[self.kernel["kind"]]
        if kind == "reduced-order":
            return polyval(self.speed_scale * np.abs(omega_m), self.kernel["error_pole"]).astype(complex)
        if kind == "full-order":
            return slowest_increment(self.error_matrices(omega_m))
        return self.evaluate("flux_from_flux", omega_m)

    def speeds_to_check(self, count: int) -> np.ndarray:
        """An even grid from standstill to the limit; for a gain schedule, even between its nodes."""
        nodes = np.array(self.kernel.get("node", [0, self.kernel["speed_limit"] * self.speed_scale])) / self.speed_scale
        return np.interp(np.linspace(0, len(nodes) - 1, count), np.arange(len(nodes)), nodes)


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
    speeds = table.speeds_to_check(4097)
    margins = pole_margin(table.error_increment(speeds))
    unstable = ~(margins > 0)
    if settings.decay_rate and (rate := -math.log1p(-margins.min()) / settings.period) < settings.decay_rate:
        raise InputError(
            f"observer.decay_rate = {settings.decay_rate:g} is not met between the scheduled speeds: the error decays "
            f"at only {rate:.3g} near {speeds[margins.argmin()] / RPM:.3g} rpm. Ask for less."
        )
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
        has_feedback = settings.kind != "current-model"
        exact = (
            sampled_machine(machine, settings.period, speeds)
            if has_feedback
            else current_model(machine, settings, speeds)
        )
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
        "kind": KINDS.index(settings.kind),
        "speed_limit": limit,
        "weight_old": scale - weight_new,
        "weight_new": weight_new,
        "lead_re": lead_re,
        "lead_im": lead_im,
    } | {name: {part: _as_float32(terms) for part, terms in fit.items()} for name, fit in fits.items()}
    table = Table(kernel, watch_fields(machine, settings))
    return _with_feedback(table, machine, settings, speeds) if has_feedback else table


def _with_feedback(table: Table, machine: Dynamics, settings: ObserverSettings, speeds: np.ndarray) -> Table:
    limit, scale = table.kernel["speed_limit"], table.speed_scale
    whole, fraction = divmod(voltage_lag(settings), 1)
    kernel = table.kernel | {"voltage_lag": int(whole), "voltage_fraction": float(np.float32(fraction))}
    pole = flux_error_increment(machine, settings.period, settings.damping, speeds)
    settling = table.settling | {"decay_per_speed": float(pole[0] - pole[-1]) / limit}  # the chord: never too hopeful
    if settings.kind == "reduced-order":
        powers = (scale * speeds[:, None]) ** np.arange(1, TERMS)
        kernel["error_pole"] = _as_float32(np.r_[pole[0], np.linalg.lstsq(powers, pole - pole[0])[0]])
        return Table(kernel, settling)
    nodes, gains = schedule_gains(machine, settings, limit)
    kernel |= {"nodes": len(nodes), "node": _as_float32(scale * nodes)}
    for name, row in zip(("current_gain", "flux_gain"), gains.T, strict=True):
        kernel[name] = [
            {"re": re, "im": im} for re, im in zip(_as_float32(row.real), _as_float32(row.imag), strict=True)
        ]
    if settings.decay_rate:
        settling |= {"decay": -math.expm1(-settings.decay_rate * settings.period), "decay_per_speed": 0.0}
    settling |= {key: 0.9 * settling[key] for key in ("decay", "decay_per_speed")}  # gains between nodes are not exact
    decay = settling["decay"] + settling["decay_per_speed"] * nodes
    return Table(kernel, settling | full_order_settling(Table(kernel, settling).error_matrices(nodes), decay))


def _fit(values: np.ndarray, x: np.ndarray) -> dict[str, np.ndarray]:
    """Least squares: an even real part that is exact at x[0] = 0, and an odd imaginary part."""
    if not np.isfinite(values).all():
        return {"re": np.full(TERMS, np.nan), "im": np.full(TERMS, np.nan)}
    even = np.vander(x * x, TERMS, increasing=True)
    rest = np.linalg.lstsq(even[:, 1:], values.real - values.real[0])[0]
    return {"re": np.concatenate([values.real[:1], rest]), "im": np.linalg.lstsq(even * x[:, None], values.imag)[0]}


def _evaluate(polynomial: dict[str, Any], x: np.ndarray) -> np.ndarray:
    return polyval(x**2, polynomial["re"]) + 1j * x * polyval(x**2, polynomial["im"])


def _leading_bits(value: float, bits: int) -> float:
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(mantissa * 2**bits), exponent - bits) if abs(value) > 1e-14 else 0.0


def _as_float32(terms: np.ndarray) -> list[float]:
    """Terms that are only the fit's rounding noise become zero: they would make subnormal products."""
    return np.where(np.abs(terms) < 1e-18, 0, terms).astype(np.float32).tolist()
