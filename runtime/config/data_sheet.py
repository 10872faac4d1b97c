"""From [machine] as it was written, and [nameplate], to star-equivalent values in Ω and H.

The keys that ask for a conversion are used up by it, so a config that is written out is never converted again.
"""

import math
from typing import Any, Literal

from ..errors import suggest
from ..messages import Logger
from .machine import Machine
from .nameplate import Nameplate, estimate_circuit
from .section import NonNegative, Positive, Section

log = Logger(__name__)

_IMPEDANCES = [key for key in Machine.model_fields if key.endswith(("_resistance", "_inductance"))]


class DataSheet(Section):
    """The keys of [machine] that are converted."""

    connection: Literal["star", "delta"] = "star"
    reactance_frequency: Positive | None = None  # Hz
    stator_resistance: NonNegative | None = None
    rotor_resistance: Positive | None = None
    magnetizing_inductance: Positive | None = None
    leakage_inductance: Positive | None = None
    stator_leakage_inductance: NonNegative | None = None
    rotor_leakage_inductance: NonNegative | None = None
    magnetizing_reactance: Positive | None = None
    leakage_reactance: Positive | None = None
    stator_leakage_reactance: NonNegative | None = None
    rotor_leakage_reactance: NonNegative | None = None


def plain_machine(written: dict[str, Any], plate: Nameplate | None) -> dict[str, Any]:
    """The keys of a Machine. With a nameplate and no `model`, what is left out is estimated. Raises ValueError."""
    known = [*Machine.model_fields, *DataSheet.model_fields]
    for key in written:
        if key not in known:
            raise ValueError(f"unknown key {key!r}. {suggest(key, dict.fromkeys(known))}")
    sheet = DataSheet.model_validate({key: value for key, value in written.items() if key in DataSheet.model_fields})
    impedances = _star_impedances(sheet, plate)
    machine = {key: value for key, value in written.items() if key not in DataSheet.model_fields} | impedances
    if plate and "model" not in machine and len(impedances) < 4:  # a whole circuit must name its model
        return estimate_circuit(plate) | machine | {"estimated": True}
    if not machine:
        raise ValueError("the config describes no machine. Add [nameplate] or [machine]; docs/nameplate.md shows how.")
    return machine


def _star_impedances(sheet: DataSheet, plate: Nameplate | None) -> dict[str, float]:
    values = sheet.model_dump(include=set(_IMPEDANCES), exclude_none=True)
    reactances = {key: value for key, value in sheet if key.endswith("_reactance") and value is not None}
    frequency = sheet.reactance_frequency or (plate.frequency if plate else None)
    if sheet.reactance_frequency and not reactances:
        raise ValueError("reactance_frequency is set, but no reactance. Give Ω as magnetizing_reactance and the like.")
    for key, reactance in reactances.items():
        inductance = key.replace("_reactance", "_inductance")
        if inductance in values:
            raise ValueError(f"{key} and {inductance} give the same value twice. Remove one.")
        if not frequency:
            raise ValueError(f"{key} holds at one frequency. Add reactance_frequency, in Hz, or a [nameplate].")
        values[inductance] = reactance / (2 * math.pi * frequency)
    if sheet.connection == "star":
        return values
    log.info(
        "[machine] is in delta. Any Ω or H that deltaflux prints or suggests is the star equivalent's, so multiply it "
        "by 3 before you put it there."
    )
    return {key: value / 3 for key, value in values.items()}
