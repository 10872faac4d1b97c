"""The settings that would read a stream: its link, its channels and its period, and what is still to ask."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...config import Config
from ...config.link import Channel, Link
from ...config.schema import stand_ins
from ...signals import CURRENTS, DC_BUS, FRAME_ANGLE, RPM, VOLTAGES, complete_set, names_of
from ...wire.counters import Counter
from ...wire.formats import make_decoder
from ...wire.recognition import Decoded, decode, recognise_wire
from ...wire.waves import is_wave
from ..diagnosis.wire_labels import line_findings
from .fields import Field, Role, capitalised
from .proposal import Proposal, lacks_speed, with_fitting_observer, with_hold
from .roles import find_roles
from .stream_period import with_period

_PORT_KEYS = ("baud", "reply", "dtr", "rts", "timeout")  # the keys of [link] that say nothing of the frames
_ALTERNATING = set(names_of(CURRENTS)) - {"i_d", "i_q"}
_MOST_LOST = 0.01  # of the samples


@dataclass(frozen=True)
class Readings:
    """A stream's bytes as the config's link reads them, if it does, and as they were recognised."""

    configured: Decoded | None
    recognised: Decoded | None
    best: Decoded
    has_wrong_lines: bool  # the lines' prefixes or labels contradict the config


def read_stream(data: bytes, config: Config) -> Readings | None:
    """None if the bytes are in no format that could be found."""
    configured, recognised = decode(config.link, data), recognise_wire(data)
    if configured and recognised:
        is_enough = len(configured.values) > 0.8 * len(recognised.values)
        configured = configured if is_enough and _waves_fit(configured, recognised) else None
    elif configured and configured.bytes_skipped > len(data) / 2:
        configured = None
    if not (best := configured or recognised):
        return None
    decoder = make_decoder(config.link)
    decoder.read_all(data, 1000)
    has_wrong_lines = bool(line_findings(decoder, config.link))
    return Readings(configured, recognised, (recognised or best) if has_wrong_lines else best, has_wrong_lines)


def _waves_fit(configured: Decoded, recognised: Decoded) -> bool:
    """Whether the phase currents alternate, given that some fields other than the voltages do."""
    channels = zip(configured.link.channels, configured.values.T, strict=True)
    waves = {channel.signal: is_wave(values) for channel, values in channels}
    if sum(map(is_wave, recognised.values.T)) < 2 + sum(waves.get(each, False) for each in names_of(VOLTAGES)):
        return True
    return all(waves[each] for each in _ALTERNATING & waves.keys())


def propose_for_stream(
    readings: Readings, config: Config, knows_machine: bool, measured: float | None, is_sure: bool
) -> Proposal:
    """`measured` is the period (s) by the host's clock. Unless that `is_sure`, the user is asked to confirm it."""
    proposal, found = Proposal(), readings.best
    period = with_period(proposal, readings.recognised or found, config, measured, is_sure)
    machine = config if knows_machine else None
    given = config.link if readings.configured and knows_machine else None  # a stand-in's scales mean nothing
    is_right = given and not readings.has_wrong_lines and _speed_fits(found, period, machine)
    may_skip = found.link.format != "native"  # the kit sends every period
    if is_right:
        if period and may_skip and proposal.tables:
            with_hold(proposal, config, period, [each.signal for each in config.link.channels])
        proposal.tables["link"] = config.link.model_dump(exclude_unset=True, exclude_none=True)
        proposal.notes.append("The config's [link] is right: it decodes this stream, and is kept with its scales.")
        return proposal
    if found.link.format == "text" or not given:
        found = readings.recognised or found
    roles, questions = _roles(found, period, machine, given)
    proposal.questions += found.questions + questions
    _drop_unusable(proposal, roles, config)
    with_fitting_observer(proposal, config, [role.signal for role in roles.values()])
    _guess_the_missing(proposal, roles, found, config)
    if period and may_skip:
        with_hold(proposal, config, period, [role.signal for role in roles.values()])
    proposal.tables["link"] = _link_table(found, roles)
    for k, role in roles.items():
        signal = proposal.tables["link"]["channels"][k]["signal"]  # as it is written: a speed may be speed_rpm
        proposal.notes.append(f"{capitalised(_title(found, k))} is {signal}, {role.reason}.")
    lost = 1 - len(found.numbers) / (found.numbers[-1] - found.numbers[0] + 1)
    if lost > _MOST_LOST:
        proposal.questions.append(
            f"Why are {100 * lost:.2g} % of the frames lost or damaged? Check the cable and link.baud. Frames whose "
            "length varies, as with escaped bytes, cannot be decoded."
        )
    return proposal


def _fields(found: Decoded) -> dict[int, Field]:
    """By column, without those that count or pad."""
    fields = {}
    for k, (channel, name) in enumerate(zip(found.link.channels, found.names, strict=True)):
        values = found.values[:, k]
        known = np.isfinite(values)
        is_padding = channel.type[1:] == "8" and (np.ptp(values) == 0 or np.abs(np.diff(values)).mean() > 60)
        if known.any() and not is_padding and k not in [each.column for each in found.counters]:
            # Evenly spaced, as the roles are found from frequencies.
            numbers = found.numbers if 0 < found.numbers[-1] < 2 * len(values) else np.arange(len(values))
            even = np.interp(np.arange(numbers[0], numbers[-1] + 1), numbers[known], values[known])
            is_integer = channel.type[0] != "f" or bool(values[known].any() and not np.any(values[known] % 1))
            fields[k] = Field(name.label or None, even, is_integer, name.unit, _title(found, k))
    return fields


def _title(found: Decoded, column: int) -> str:
    label = found.names[column].label
    return f"channel {column + 1}" + f" ({label!r})" * bool(label)


def _speed_fits(found: Decoded, period: float | None, machine: Config | None) -> bool:
    """False if the data show a speed, and the configured one is not of its size."""
    sizes = {"omega_m": 1.0, "speed_rpm": RPM}
    given = [(k, each) for k, each in enumerate(found.link.channels) if each.signal in sizes and not each.offset]
    roles = _roles(found, period, machine, None)[0]
    shown = [(k, role) for k, role in roles.items() if role.signal == "omega_m" and role.scale]
    if not (given and shown and machine):
        return True
    (column, channel), (shown_column, role) = given[0], shown[0]
    configured = np.nanmedian(np.abs(found.values[:, column] * channel.scale)) * sizes[channel.signal]
    seen = np.nanmedian(np.abs(found.values[:, shown_column])) * (role.scale or 1)
    return math.isclose(configured, seen, rel_tol=0.3)


def _roles(
    found: Decoded, period: float | None, machine: Config | None, given: Link | None
) -> tuple[dict[int, Role], list[str]]:
    """By column. The currents and voltages of a `given` link that reads the same fields keep their scales."""
    fields, settled = _fields(found), {}
    if given and len(given.channels) == len(found.link.channels):
        for k, channel in enumerate(given.channels):
            if k in fields and channel.signal in names_of(CURRENTS) + names_of(VOLTAGES) and not fields[k].name:
                settled[k] = Role(channel.signal, None, channel.scale, "as configured", -channel.offset / channel.scale)
                fields[k] = Field(None, channel.scale * fields[k].values + channel.offset, False, signal=channel.signal)
    roles, columns = find_roles(list(fields.values()), period, machine), list(fields)
    by_column = {columns[key]: role for key, role in roles.signals.items()}
    return {k: settled.get(k, role) for k, role in by_column.items()}, roles.questions


def _drop_unusable(proposal: Proposal, roles: dict[int, Role], config: Config) -> None:
    """Take out of `roles` any part of a set, and any set that lacks its companion."""
    signals = [role.signal for role in roles.values()]
    for quantity in (CURRENTS, VOLTAGES):
        whole = complete_set(quantity, signals)
        if not whole or whole.companion not in ("", *signals, *stand_ins(config)):
            for k in [k for k, role in roles.items() if role.signal in names_of(quantity)]:
                del roles[k]
            if whole:
                remedy = {FRAME_ANGLE: "their frame's electrical angle", DC_BUS: "the DC bus"}[whole.companion]
                proposal.questions.append(
                    f"Which channel is {whole.companion}? {whole.names[0]} needs {remedy}, so is left out."
                )


def _guess_the_missing(proposal: Proposal, roles: dict[int, Role], found: Decoded, config: Config) -> None:
    """Ask for the signals that `roles` lacks, and add guesses from the fields' order."""
    signals = [role.signal for role in roles.values()]
    wanted = ["i_a", "i_b"] * (not complete_set(CURRENTS, signals))
    wanted += ["omega_m"] * lacks_speed(config, signals)
    free = [k for k in _fields(found) if k not in roles and not (wanted == ["omega_m"] and is_wave(found.values[:, k]))]
    guesses = dict(zip(free, wanted, strict=False))
    roles |= {k: Role(signal, None, None, "as a guess") for k, signal in guesses.items()}
    proposal.missing += wanted[len(guesses) :]
    if guesses:
        taken = ", ".join(f"{_title(found, k)} as {signal}" for k, signal in guesses.items())
        proposal.questions.append(
            f"Which channels are {' and '.join(guesses.values())}, and at what scale? The data do not show it, "
            f"and this is only a guess: {taken}. Correct `signal` and `scale` in link.channels, or inspect again "
            "while the machine turns."
        )
    if proposal.missing:
        proposal.questions.append(
            f"The stream seems to lack {' and '.join(proposal.missing)}. Have the drive send that, and add it to "
            "link.channels. For a steady speed, conditioning.constant_speed_rpm will do."
        )


def _link_table(found: Decoded, roles: dict[int, Role]) -> dict[str, Any]:
    """A None removes what the config said of other frames."""
    table = dict.fromkeys(key for key in Link.model_fields if key not in _PORT_KEYS)
    table |= found.link.model_dump(exclude_unset=True, exclude={*_PORT_KEYS, "counter_modulus", "counter_step"})
    channels = [_channel(each, roles.get(k)) for k, each in enumerate(found.link.channels)]
    if found.counters and (counter := found.counters[0]).samples is not None:
        kind, keys = _counter_keys(counter, found)
        if kind:
            channels[counter.column] |= {"signal": "counter", "type": kind}
            table |= keys
    del table["channels"]
    return table | {"channels": channels}


def _channel(sent: Channel, role: Role | None) -> dict[str, Any]:
    entry = {"signal": role.signal if role else "unused"}
    entry |= sent.model_dump(include={"label", "type", "held"}, exclude_defaults=True)
    if not role:
        return entry | ({"signal": sent.signal, "record": True} if sent.record else {})
    scale = role.scale or 1.0
    if role.signal == "omega_m" and math.isclose(scale, RPM):
        entry["signal"], scale = "speed_rpm", 1.0
    extras = {"scale": scale} if scale != 1 or not role.scale else {}
    return entry | extras | ({"offset": -role.zero * scale} if role.zero else {})


def _counter_keys(counter: Counter, found: Decoded) -> tuple[str, dict[str, Any]]:
    """The type that its channel must have, and the further keys of [link]. No type if it would not last."""
    kind, values = found.link.channels[counter.column].type, found.values[:, counter.column]
    keys: dict[str, Any] = {"counter_step": counter.step} if counter.step != 1 else {}
    is_whole = not np.any(values % 1)
    if found.link.format != "text" and kind[0] != "f":
        bits = int(kind[1:])
        return f"u{bits}", keys | ({"counter_modulus": counter.wrap} if counter.wrap not in (None, 2**bits) else {})
    if not is_whole:  # an f32 of seconds soon loses its last digits
        return ("f64", keys) if found.link.format == "text" or kind == "f64" else ("", {})
    # The low 16 bits of a wider counter do as well, so they are the safe guess.
    wrap = counter.wrap or (2**16 if values.max() < 2**16 and counter.step < 16 else 2**32)
    return "u32" if found.link.format == "text" else kind, keys | {"counter_modulus": wrap}
