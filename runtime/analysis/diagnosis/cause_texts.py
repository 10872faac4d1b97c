"""Says what a search found: the likely cause, and the keys to set. docs/real-machine-warnings.md lists them."""

import math

from ..mistakes.wording import WHERE_MAPPED, reversing_setting
from ..residual.unknowns import LEAKAGES
from .causes import HEAT, Explanation, Search

_ONE_POINT = " The machine ran at one speed and load, so another cause may fit as well."


def describe(search: Search, explanation: Explanation) -> dict[str, str]:
    """A text for each kind of finding."""
    causes = explanation.causes
    is_scaled = bool(causes & {"voltage scale", "current scale"})  # then no value in V or Wb is sure yet
    texts = {
        "line voltages": "line" in causes and _line_voltages(),
        "reversed currents": "reversed" in causes and _reversed_currents(search),
        "scale": is_scaled and _scale(explanation),
        "saturation": "knee" in causes and not is_scaled and _saturation(search, explanation),
        "inductance": "inductance" in causes and "knee" not in causes and _inductance(search, explanation),
        "leakage": "leakage" in causes and _leakage(search, explanation),
        "inverter loss": "loss" in causes and not is_scaled and _loss(search, explanation),
        "voltage delay": "delay" in causes and _delay(search, explanation),
        "stator resistance": "stator" in causes and _stator(search, explanation),
        "rotor resistance": "rotor" in causes and _rotor(search, explanation),
    }
    caveat = _ONE_POINT if search.is_steady and causes - {"line", "reversed"} else ""
    return {kind: text + caveat for kind, text in texts.items() if text}


def _settings(search: Search, explanation: Explanation, *keys: str) -> str:
    machine = search.changes.machine_of(explanation.trial.values)
    return ", ".join(f"machine.{key} = {getattr(machine, key):.4g}" for key in keys if getattr(machine, key))


def _line_voltages() -> str:
    return (
        "The voltages are √3 times too high and 30° ahead: line voltages were taken for phase voltages. "
        f"Map the first two as u_ab and u_bc, {WHERE_MAPPED}."
    )


def _reversed_currents(search: Search) -> str:
    return (
        "All currents are reversed, or else all voltages: the two cannot be told apart, and the flux's sign depends on "
        "it. A current is positive into the machine. Turn the probes round, or set "
        f"{reversing_setting(search.config)}."
    )


def _scale(explanation: Explanation) -> str:
    values = explanation.trial.values
    ratio = math.exp(values.get("voltage scale", 0) - values.get("current scale", 0))
    return (
        f"The voltages are {ratio:.3g} times what the currents need, so a scale is probably wrong. The data cannot "
        f"tell which: check one with a meter. Multiply the scale of each voltage by {1 / ratio:.3g}, or of each "
        f"current by {ratio:.3g}, {WHERE_MAPPED}. If both are right, all of [machine] is off, as for another winding."
    )


def _saturation(search: Search, explanation: Explanation) -> str:
    machine = search.config.machine
    how = "another curve" if machine.saturation_flux or machine.no_load_curve else "none"
    keys = _settings(search, explanation, "magnetizing_inductance", "saturation_flux", "saturation_exponent")
    return (
        f"The voltages show saturation, and [machine] gives {how}. Set {keys}"
        f"{', and remove no_load_curve' if machine.no_load_curve else ''}. That inductance is the unsaturated one."
    )


def _inductance(search: Search, explanation: Explanation) -> str:
    return (
        "The voltages fit another magnetising inductance, as saturation causes at another flux. "
        f"Set {_settings(search, explanation, 'magnetizing_inductance')}."
    )


def _leakage(search: Search, explanation: Explanation) -> str:
    return f"The voltages fit another leakage inductance. Set {_settings(search, explanation, *LEAKAGES)}."


def _loss(search: Search, explanation: Explanation) -> str:
    inverter, drop = search.config.inverter, search.changes.device_drop_of(explanation.trial.values)
    total = max(0.0, round(search.changes.dead_voltage + drop, 6))
    keys = f"inverter.device_drop = {max(0.0, round(drop, 6)):.3g}"
    if drop < 0 < search.changes.dead_voltage:
        keys += f", inverter.dead_time = {inverter.dead_time * total / search.changes.dead_voltage:.3g}"
    return (
        f"The inverter probably loses {total:.3g} V in each phase to dead time and its devices, where [inverter] gives "
        f"{search.changes.dead_voltage + inverter.device_drop:.3g} V. Set {keys}."
        + " If the DC voltage varies, give the dead time's part as dead_time and switching_frequency instead."
        * (not inverter.dead_time and total > 0)
    )


def _delay(search: Search, explanation: Explanation) -> str:
    settings, samples = search.config.observer, explanation.trial.values["delay"]
    if settings.voltage_sampling == "mean" and abs(samples + 0.5) < 0.15:
        return (
            "The voltages are probably instantaneous samples, not means over the period that follows. "
            'Set observer.voltage_sampling = "instantaneous".'
        )
    delay = settings.voltage_delay / settings.period + samples
    return (
        f"The voltages probably act {abs(samples):.2g} periods {'later' if samples > 0 else 'earlier'} than "
        f"configured. Set observer.voltage_delay = {round(delay, 1) * settings.period:.9g}."
    )


def _stator(search: Search, explanation: Explanation) -> str:
    return (
        "The voltages fit another stator resistance, as a warm winding or a long cable has. "
        f"Set {_settings(search, explanation, 'stator_resistance')}."
    )


def _rotor(search: Search, explanation: Explanation) -> str:
    (lowest, highest), is_adaptive = search.rotor_resistances(explanation), search.config.observer.kind == "adaptive"
    if HEAT in explanation.causes and not is_adaptive:
        return (
            f"The rotor resistance probably varies from {lowest:.3g} to {highest:.3g} Ω, as when the rotor heats. "
            'No one value fits. Set observer.kind = "adaptive", which follows it.'
        )
    return (
        "The voltages fit another rotor resistance, as a rotor at another temperature has. "
        f"Set machine.rotor_resistance = {math.sqrt(lowest * highest):.4g}"
        + ("." if is_adaptive else ', or observer.kind = "adaptive", which follows it.')
    )
