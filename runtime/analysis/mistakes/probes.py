"""Probes that are dead, reversed or mis-scaled, or that measure something other than they are mapped as."""

import cmath
import math
from dataclasses import replace

import numpy as np

from ...signals import CURRENTS, VOLTAGES, SignalSet, sets_of
from .bench import LEAST_TURNS, Bench, listed
from .circuit import FITS, fastest
from .excerpts import Turns, all_turns, direction_of, size_of, unbalance_of

_LEAST_SUM, _GROSS_SUM = 0.025, 0.15  # of a phase's rms: a sum worth explaining; one that is reported in any case
_LEAST_UNBALANCE, _GROSS_UNBALANCE = 0.025, 0.15  # likewise. One probe of two that is 5 % off gives 0.028
_DEAD = 0.05  # of the other probes' amplitude
_LEAST_OFFSET = 0.01  # of the current's amplitude
_KEYS = {CURRENTS: "current_scale", VOLTAGES: "voltage_scale"}
_WHERE = "in [log.signals] or link.channels"


def current_probes(bench: Bench) -> dict[str, str]:
    if len(bench.turns) < LEAST_TURNS:
        return {}
    currents = bench.measured_set(CURRENTS)
    is_three = currents is not None and len(currents.names) == 3 and all(_scales(bench, currents))
    text = _sum_of_three(bench, currents) if currents and is_three else ""
    return {"current probe": text} if (text := text or _unbalanced(bench, CURRENTS, is_three)) else {}


def voltage_probes(bench: Bench) -> dict[str, str]:
    turns = fastest(bench.turns)
    is_measured = len(turns) >= LEAST_TURNS and np.median(size_of(turns.voltage)) > 0
    return {"voltage probe": text} if is_measured and (text := _unbalanced(bench, VOLTAGES, False)) else {}


def offset_share(turns: Turns) -> float:
    """The currents' offset over their amplitude, or 0 if none stands out."""
    if len(turns) < LEAST_TURNS:
        return 0.0
    # While the frequency or the amplitude changes, the mean over a cycle is off centre by a share of that change.
    sizes = size_of(turns.current)
    changes = sum(np.abs(np.gradient(np.log(each + 1e-30))) for each in (turns.frequency, sizes))
    centre, size = _usual(turns.centre), float(np.median(sizes))
    least = _LEAST_OFFSET + 0.25 * float(np.quantile(changes, 0.25))
    return abs(centre) / size if abs(centre) > max(least * size, 2 * np.median(np.abs(turns.centre - centre))) else 0.0


def current_offset(bench: Bench) -> dict[str, str]:
    if not offset_share(bench.turns):
        return {}
    # An offset of d and q is taken off once they are alpha and beta.
    currents, centre = bench.measured_set(CURRENTS) or sets_of(CURRENTS)[0], _usual(bench.turns.centre)
    offsets = np.linalg.pinv(bench.matrix(currents)) @ [centre.real, centre.imag]
    offsets += [*bench.config.conditioning.current_offset, 0][: len(currents.names)]
    return {
        "current offset": f"There is a current offset of {abs(centre):.3g} A. Zero the sensors, or set "
        f"conditioning.current_offset = {listed(offsets)} for {', '.join(currents.names)}."
    }


def _sum_of_three(bench: Bench, currents: SignalSet) -> str:
    """A machine with no neutral takes currents that sum to zero, whatever else it does."""
    phases = _sound(bench.picks[:, 1:4] * _scales(bench, currents))
    if len(phases) < 30 or (before := _steady_sum(phases)) < _LEAST_SUM:
        return ""
    others = phases - phases.sum(axis=1, keepdims=True)  # what each phase should be, from the other two
    sizes, expected = phases.std(axis=0), np.maximum(others.std(axis=0), 1e-30)
    likeness = np.mean(phases * others, axis=0) / np.maximum(sizes * expected, 1e-30)
    seen, odd = "The currents do not sum to zero", int(np.abs(likeness).argmax())
    gain = math.copysign(sizes[odd] / expected[odd], likeness[odd])
    if gain and abs(likeness[odd]) > 0.8 and _steady_sum(phases / _one(odd, gain, 3)) < 0.35 * min(before, _GROSS_SUM):
        return f"{seen}: {_fault(currents.names[odd], gain)}. {_rescale(bench, currents, odd, gain)}"
    weakest = int(sizes.argmin())
    if sizes[weakest] < 3 * _DEAD * np.median(sizes) and np.median(sizes) > 0.7 * sizes.max():
        scales = listed(_scales(bench, currents) * _one(weakest, 0, 3))
        return (
            f"{seen}: {currents.names[weakest]} is dead, or is no current of this machine. Check its probe and its "
            f"channel. To use the other two alone, set conditioning.current_scale = {scales}."
        )
    if before < _GROSS_SUM:
        return ""
    rms = ", ".join(f"{name} {size:.3g} A" for name, size in zip(currents.names, sizes, strict=True))
    return (
        f"{seen}: their sum is {100 * before:.0f} % of a phase, and no one probe explains that. Their rms values are "
        f"{rms}. Check that each channel is a line current of this machine, and that no probe fails during the run."
    )


def _sound(phases: np.ndarray) -> np.ndarray:
    """Without missing values, spikes and offsets."""
    phases = phases[np.isfinite(phases).all(axis=1)]
    if len(phases):
        distances = np.abs(phases - np.median(phases, axis=0))
        phases = phases[(distances <= 4 * np.quantile(distances, 0.97, axis=0)).all(axis=1)]
    return phases - phases.mean(axis=0) if len(phases) else phases


def _steady_sum(phases: np.ndarray) -> float:
    """The part of the sum that follows the currents, as noise does not, over the middle phase's rms."""
    differences, total = np.diff(phases, axis=1), phases.sum(axis=1)
    fitted = differences @ np.linalg.lstsq(differences, total, rcond=1e-3)[0]
    chance = 6 * np.var(total - fitted) / len(total)
    return math.sqrt(max(0.0, fitted.var() - chance)) / max(float(np.median(phases.std(axis=0))), 1e-30)


def _unbalanced(bench: Bench, quantity: str, sums_to_zero: bool) -> str:
    """A healthy machine's vector draws a circle. Three currents that sum to zero have sound probes, or one computed."""
    least = _GROSS_UNBALANCE if sums_to_zero else _LEAST_UNBALANCE
    turns = bench.turns if quantity == CURRENTS else fastest(bench.turns)
    unbalance, signals = unbalance_of(_pair(turns, quantity)), bench.measured_set(quantity)
    if unbalance < least:
        return _fails_later(bench, quantity)
    text = ""
    if signals and len(signals.names) == 2:
        text = _one_of_two(bench, signals, turns)
    elif signals and quantity == VOLTAGES:
        text = _one_of_three_voltages(bench, signals, turns)
    if not text and unbalance > _GROSS_UNBALANCE and (not signals or signals.names[0].endswith("alpha")):
        text = (
            f"The {quantity} are unbalanced by {100 * unbalance:.0f} %. These data do not hold the separate phases, so "
            "they cannot show which probe is at fault. Check each probe's direction and scale."
        )
    elif not text and unbalance > _GROSS_UNBALANCE:
        text = (
            f"The {quantity} are unbalanced by {100 * unbalance:.0f} %, and no one probe explains that. Check each "
            "probe's direction and scale, that each channel is the signal that it is mapped as, and that no phase is "
            "open."
        )
    is_still = bench.has_speed and np.median(np.abs(turns.speed) / turns.frequency) < 1e-3
    return text and text + " Pass over this if the drive was testing one axis at standstill." * bool(is_still)


def _fails_later(bench: Bench, quantity: str) -> str:
    for excerpt in bench.running:
        turns = fastest(all_turns([excerpt]))
        is_moving = not bench.has_speed or np.any(np.abs(turns.speed) > 1e-3 * turns.frequency)
        if len(turns) >= 12 and is_moving and (share := unbalance_of(_pair(turns, quantity))) > _GROSS_UNBALANCE:
            return (
                f"Around t = {excerpt.start + excerpt.seconds / 2:.1f} s the {quantity} are unbalanced by "
                f"{100 * share:.0f} %, though for most of the run they are not. "
                "Check for a loose probe or an open phase."
            )
    return ""


def _one_of_two(bench: Bench, signals: SignalSet, turns: Turns) -> str:
    """Two signals should be of one size, and as far apart as their axes are."""
    matrix, names = bench.matrix(signals) / _scales(bench, signals), signals.names
    first, second = np.linalg.solve(matrix, _pair(turns, signals.quantity).T)
    ratio = float(np.median(np.abs(second) / np.maximum(np.abs(first), 1e-30)))
    angles = np.abs(np.angle(second * first.conj(), deg=True))
    angle, is_steady = float(np.median(angles)), np.median(np.abs(angles - np.median(angles))) < 5
    right = 90 if names[0].endswith("alpha") else 60 if names[0] == "u_ac" else 120
    is_alike, is_faint = abs(math.log(max(ratio, 1e-30))) < 0.05, not _DEAD < ratio < 1 / _DEAD
    if is_steady and is_alike and abs(angle - (210 - right)) < 4 and names[0] not in ("u_ab", "u_ac"):
        return _other_axes(names, is_alpha_beta=right == 120)
    leeway = (
        max(1.0, min(6.0, 12 * abs(math.log(max(ratio, 1e-30)))))
        if right == 90 or (angle > 90) == (right > 90)
        else 6.0
    )
    for gain in (ratio, -ratio)[: 1 + (right != 90)]:
        if is_steady and 1e-5 < ratio < 1e5 and abs(angle - (right if gain > 0 else 180 - right)) < leeway:
            return _which_of_two(bench, signals, turns, gain)
    if is_faint:
        return (
            f"{names[ratio < 1]} is dead, or is no phase of this machine: it stays still while {names[ratio > 1]} "
            "alternates. Check its probe and its channel."
        )
    if is_steady and is_alike and angle < 4:
        return f"{names[0]} and {names[1]} are one and the same signal. Check that each has a phase of its own."
    return ""


def _other_axes(names: tuple[str, ...], is_alpha_beta: bool) -> str:
    letter = names[0][0]
    seen = "90° apart, not 120°: these are alpha and beta" if is_alpha_beta else "120° apart, not 90°: these are phases"
    right = f"{letter}_alpha and {letter}_beta" if is_alpha_beta else f"{letter}_a and {letter}_b"
    return f"{names[0]} and {names[1]} are {seen}. Map them as {right}, {_WHERE}."


def _which_of_two(bench: Bench, signals: SignalSet, turns: Turns, gain: float) -> str:
    """The second is `gain` times what the first calls for. Only the circuit can say which of them is right."""
    suspects = [(1, gain), (0, 1 / gain)]
    misfits = [bench.misfit(_rescaled(bench, signals, turns, *each)) or 9.0 for each in suspects]
    if misfits[1] < misfits[0]:
        suspects, misfits = suspects[::-1], misfits[::-1]
    (odd, own), (other, others) = suspects
    names = signals.names
    if misfits[0] < min(FITS, 0.4 * misfits[1]) and misfits[1] > 0.1:
        return (
            f"{_fault(names[odd], own)}, going by {names[other]} and the circuit. {_rescale(bench, signals, odd, own)}"
        )
    supply = " An unbalanced supply or winding can look the same." * (0.8 < gain < 1.25)
    return (
        f"{_fault(names[odd], own)}, or else {_fault(names[other], others)}: check one with a meter. "
        f"{_rescale(bench, signals, odd, own)[:-1]}; or, if {names[odd]} is the right one, "
        f"{_setting(bench, signals, other, others)}.{supply}"
    )


def _one_of_three_voltages(bench: Bench, signals: SignalSet, turns: Turns) -> str:
    """A probe with the gain g stretches the circle along its own axis by (1 + 2g) / 3."""
    before = unbalance_of(turns.voltage)
    for odd, axis in enumerate(bench.matrix(signals).T):
        axis = axis / np.hypot(*axis)
        along, across = turns.voltage @ axis, turns.voltage @ [-axis[1], axis[0]]
        stretch = _usual(
            along * across.conj() / np.maximum(np.abs(across) ** 2, 1e-30) / 1j * direction_of(turns.current)
        )
        if abs(math.sin(cmath.phase(stretch))) < min(0.1, 0.4 * before):
            gain = (3 * stretch.real - 1) / 2
            if abs(gain) < _DEAD:
                return f"{signals.names[odd]} is dead, or is no phase of this machine. Check its probe and its channel."
            fault = _fault(signals.names[odd], gain)
            return f"The voltages are unbalanced: {fault}. {_rescale(bench, signals, odd, gain)}"
    return ""


def _rescaled(bench: Bench, signals: SignalSet, turns: Turns, odd: int, gain: float) -> Turns:
    matrix = bench.matrix(signals)
    pair = _pair(turns, signals.quantity) @ (matrix / _one(odd, gain, 2) @ np.linalg.inv(matrix)).T
    return replace(turns, current=pair) if signals.quantity == CURRENTS else replace(turns, voltage=pair)


def _fault(name: str, gain: float) -> str:
    size = "" if abs(abs(gain) - 1) < 0.025 else f"{abs(gain):.3g} times its right size"
    size = f"doubled ({size})" if abs(abs(gain) - 2) < 0.05 else size
    return f"{name} is {' and '.join(filter(None, ['reversed' * (gain < 0), size])) or 'a little off its right size'}"


def _rescale(bench: Bench, signals: SignalSet, odd: int, gain: float) -> str:
    mend = "Turn that probe round" if abs(gain + 1) < 0.025 else "Mend that probe's scale"
    return f"{mend}, or set {_setting(bench, signals, odd, gain)}."


def _setting(bench: Bench, signals: SignalSet, odd: int, gain: float) -> str:
    gain = -1.0 if abs(gain + 1) < 0.01 else gain
    scales = _scales(bench, signals) / _one(odd, gain, len(signals.names))
    return f"conditioning.{_KEYS[signals.quantity]} = {listed(scales)}"


def _scales(bench: Bench, signals: SignalSet) -> np.ndarray:
    return np.ones(len(signals.names)) * (getattr(bench.config.conditioning, _KEYS[signals.quantity]) or 1.0)


def _one(place: int, value: float, count: int) -> np.ndarray:
    """Ones, but for this value at this place."""
    return np.where(np.arange(count) == place, value, 1.0)


def _pair(turns: Turns, quantity: str) -> np.ndarray:
    return turns.current if quantity == CURRENTS else turns.voltage


def _usual(values: np.ndarray) -> complex:
    return complex(np.median(values.real), np.median(values.imag))
