"""The names that people give to signals."""

import re

from ..signals import DC_BUS, FRAME_ANGLE, measured_names
from .units import split_unit, squeeze

_AXES = {"a": "a|u|r|l1|1", "b": "b|v|l2|2", "c": "c|w|l3|3", "alpha": "alpha|alfa|α", "beta": "beta|β"}
_QUANTITIES = {"i": "i|is|cur|curr|current|strom", "u": "u|v|us|vs|volt|voltage"}
# Usual names, as `squeeze` leaves them.
_USUAL_NAMES = {
    f"{letter}_{axis}": re.compile(
        rf"(motor|stator|phase)?({words})(ph|phase)?({axes.replace('|r', '')})n?(meas)?|(ph|phase)({axes})({words})"
    )
    for letter, words in _QUANTITIES.items()
    for axis, axes in _AXES.items()
} | {
    "omega_m": re.compile(
        r"(motor|rotor|shaft|mech|mechanical)?(speed|drehzahl|rpm)(m|mech|meas|rpm)?|(omega|ω|w|n)(m|mech|rpm)?"
    ),
    "theta_m": re.compile(r"(theta|θ)(m|mech)|(mech|mechanical|shaft|encoder)(angle|position)"),
}
_LINES = {"ab": "ab|uv|rs|12|l12|l1l2", "bc": "bc|vw|st|23|l23|l2l3", "ac": "ac|uw|rt|13|l13|l1l3"}
# These count only where the above do not fit: `Uu (V)` is phase U in volts, and not the voltage from U to V.
_FURTHER_NAMES = {
    signal: re.compile(pattern)
    for signal, pattern in {
        **{
            f"{letter}_{axis}": rf"(motor|stator)?({words}){axis}(meas)?"
            for letter, words in _QUANTITIES.items()
            for axis in "dq"
        },
        **{f"u_{line}": rf"(motor|stator|line)?({_QUANTITIES['u']})({ends})(meas)?" for line, ends in _LINES.items()},
        **{f"d_{axis}": rf"d{axis}|duty(cycle|ratio)?(ph|phase)?({_AXES[axis]})" for axis in "abc"},
        DC_BUS: r"(u|v|volt|voltage)(dc|bus|dcbus|dclink|zk)(meas)?|(dc|bus|dcbus|dclink)(volt|voltage)",
        FRAME_ANGLE: r"(theta|θ|angle)(dq|park)|(dq|park)angle",
        "omega_e": r"(omega|ω)(e|el|elec)|(electrical|elec)speed|speed(el|elec|electrical)|erpm",
    }.items()
}
_NOT_MEASURED = re.compile(r"ref|set|soll|cmd|command|target|demand|max|min|lim|est|sync|rms|eff|avg|mean|grid|mains")
_ELEMENT = re.compile(r"(.+?)(?:\((?P<number>[123])\)|\.(?P<part>real|imag))")
_VECTORS = {"abc|uvw|rst|123|ph|phase|phases": ("a", "b", "c"), "alphabeta|αβ": ("alpha", "beta"), "dq": ("d", "q")}


def signal_called(*spellings: str) -> str | None:
    """The signal for which one of these is a usual name, or its own."""
    if is_starred(spellings[0]):
        return None
    if found := _element_called(spellings[0]):
        return found
    if re.search(r"[\[(][AV][\])]$", spellings[0]):  # the A of `Is [A]` is no phase
        spellings = (split_unit(spellings[0])[0],)
    own = {signal: re.compile(squeeze(signal)) for signal in measured_names()}
    squeezed = [squeeze(each) for each in spellings]
    for patterns in (_USUAL_NAMES, own, _FURTHER_NAMES):
        for name in squeezed:
            if found := next((signal for signal, pattern in patterns.items() if pattern.fullmatch(name)), None):
                return found
    return None


def may_be_measured(name: str) -> bool:
    """False if the name speaks of a reference, a limit, an estimate, a mean or the mains."""
    return not is_starred(name) and not _NOT_MEASURED.search(squeeze(split_unit(name)[0]))


def is_starred(name: str) -> bool:
    """`Ia*` is the reference for `Ia`."""
    return bool(re.search("[*∗★]", split_unit(name)[0]))


def unit_in_name(name: str) -> str:
    if squeeze(name).endswith("rpm") and not split_unit(name)[1]:
        return "rpm"
    is_a_phase = re.search(r"[_ .](u?a|v)[_.]?$", name, re.I) and signal_called(name)  # i_a and u_v, not A and V
    return "" if is_a_phase else split_unit(name)[1]


def _element_called(name: str) -> str | None:
    """The signal for a column of a matrix, such as `Iabc(2)`, or for a part of a complex vector, such as `i_s.imag`."""
    if not (element := _ELEMENT.fullmatch(name)):
        return None
    for letter, words in _QUANTITIES.items():
        for ends, axes in _VECTORS.items():
            if element["part"] and axes[0] == "a":
                ends, axes = "ab|", ("alpha", "beta")
            index = int(element["number"]) - 1 if element["number"] else int(element["part"] == "imag")
            if re.fullmatch(rf"(motor|stator)?({words})s?({ends})", squeeze(element[1])) and index < len(axes):
                return f"{letter}_{axes[index]}"
    return None
