"""The rotor's rise in temperature that its estimated resistance implies."""

from typing import Any

from ..signals import Columns, suffixes_in

PER_KELVIN = 0.004  # of the resistance at 20 °C: aluminium has 0.0040 and copper 0.0039


def temperature_rise(resistance: Any, configured: float) -> Any:
    """In K, over the rotor for which [machine] gives the `configured` resistance. Takes a number or an array."""
    return (resistance / configured - 1) / PER_KELVIN


def heating_summary(rows: Columns, configured: float | None) -> dict[str, float]:
    """The resistances in the last of these rows, and the rise in K. Empty unless an adaptive observer made them."""
    suffix = next((each for each in suffixes_in(rows) if f"rotor_resistance{each}" in rows), None)
    if suffix is None or not len(rows["t"]):
        return {}
    summary = {name: float(rows[name + suffix][-1]) for name in ("rotor_resistance", "stator_resistance")}
    if configured:
        summary["rotor_temperature_rise"] = temperature_rise(summary["rotor_resistance"], configured)
    return summary


def describe_heating(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """As a labelled line, or none."""
    if "rotor_resistance" not in summary:
        return []
    rise = summary.get("rotor_temperature_rise")
    heat = "" if rise is None else f", which means {rise:+.0f} K on the configured rotor"
    text = f"rotor {summary['rotor_resistance']:.4g} Ω{heat}; stator {summary['stator_resistance']:.4g} Ω"
    return [("resistances", f"at the end: {text}")]
