"""Which columns of a log are which signals, by their names and units."""

import re
from collections import defaultdict

from ..signals import CURRENTS, SPEED, VOLTAGES, names_of
from .names import may_be_measured, signal_called
from .places import Place, places_of
from .readers.source import Source
from .units import kind_of, lookup, split_unit, squeeze

_PHASE_MARKS = ("abc", "uvw", "rst", "123", "абв", "авс")  # the last two are Cyrillic


def recognise(source: Source) -> dict[str, list[Place]]:
    """The columns whose names are usual for each signal. A signal's own name beats the others.

    Where no name is known, as in another language, the units tell: phases in A or V, and a speed.
    """
    found: dict[str, list[Place]] = {}
    for place in places_of(source):
        name = place.column.name
        if signal := signal_called(name, split_unit(name)[0]):
            found.setdefault(signal, []).append(place)
    for signal, places in found.items():
        exact = [
            each for each in places if signal in (each.column.name.lower(), split_unit(each.column.name)[0].lower())
        ]
        with_unit = [each for each in places if lookup(each.unit)] if signal == "omega_m" else []
        # MATLAB and R make `Ia_` and `Ia.` of the reference `Ia*`.
        unmarked = [each for each in places if not split_unit(each.column.name)[0].endswith(("_", "."))]
        found[signal] = exact or with_unit or unmarked or places
    if "u_bc" not in found:
        found.pop("u_ac", None)  # alone, `Vac` is the mains
    free = [each for each in places_of(source) if not any(each in places for places in found.values())]
    free = [each for each in free if may_be_measured(each.column.name)]
    for quantity, kind, letter in ((CURRENTS, "current", "i"), (VOLTAGES, "voltage", "u")):
        if not found.keys() & names_of(quantity):
            phases = _phases([each for each in free if _measures(each) == kind])
            found |= {f"{letter}_{axis}": [place] for axis, place in zip("abc", phases, strict=False)}
    if not found.keys() & names_of(SPEED) and (speeds := [each for each in free if _measures(each) == "speed"]):
        found["omega_m"] = speeds
    return found


def is_known_by_name(place: Place) -> bool:
    """False for a column that `recognise` took by its unit alone."""
    return bool(signal_called(place.column.name, split_unit(place.column.name)[0]))


def _measures(place: Place) -> str:
    if not place.unit and re.fullmatch("i[rst]", squeeze(place.column.name)):
        return "current"
    return kind_of(place.unit)


def _phases(places: list[Place]) -> list[Place]:
    """The one family of these whose names differ only by a phase's letter or number, in the phases' order."""
    families: dict[tuple[str, str, str], dict[int, Place]] = defaultdict(dict)
    for place in places:
        name = squeeze(split_unit(place.column.name)[0])
        for at, mark in enumerate(name):
            for marks in (each for each in _PHASE_MARKS if mark in each):
                families[name[:at], marks, name[at + 1 :]][marks.index(mark)] = place
    # An oscilloscope's channels are numbered too, and their volts may be anything.
    whole = [
        [family[k] for k in sorted(family)]
        for (start, marks, end), family in families.items()
        if {0, 1} <= family.keys() and not re.fullmatch(r"c|ch|chan|channel|kanal|ai|column", start)
        if start or (end and marks != "123")
        if len(family) == 3 or marks != "rst" or start not in ("i", "u", "v")  # Ir and Is: the rotor's and the stator's
    ]
    return whole[0] if whole and all(each == whole[0][: len(each)] for each in whole) else []
