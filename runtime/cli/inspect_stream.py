"""The half of `inspect` that is for a port, or for bytes saved from one."""

import argparse
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .common import Outcome, aligned, overrides_from, report_findings
from .inspect_config import check_replay, not_runnable, start_table, verdict, write_config

if TYPE_CHECKING:
    from ..analysis.proposals.proposal import Proposal
    from ..analysis.proposals.stream_proposal import Readings
    from ..config import Config
    from ..live.rate import Rate
    from ..wire.recognition import Decoded

_MOST_BYTES = 1 << 23  # of a file, that are described; all of it is checked


def is_stream(args: argparse.Namespace) -> bool:
    """Whether the target is a port or saved bytes, and not a log."""
    from ..live.ports.names import is_port
    from ..logs.readers import is_capture

    return is_port(args.target) or args.raw or is_capture(Path(args.target))


def list_ports() -> Outcome:
    from serial.tools.list_ports import comports

    ports = [{"port": port.device, "description": port.description} for port in sorted(comports())]
    return Outcome(
        {"ports": ports},
        aligned([*each.values()] for each in ports) or "No serial port was found. Is the adapter plugged in?",
    )


def inspect_stream(args: argparse.Namespace) -> Outcome:
    from ..analysis.proposals.proposed_config import section_text
    from ..analysis.proposals.stream_proposal import propose_for_stream
    from ..live.ports.names import is_port

    config, is_live = _config_or_stand_in(args), is_port(args.target)
    data, readings, rate = _receive(args, config, is_live)
    if not readings:
        return _unrecognised(data, config)

    period, is_sure = (rate.simplest_period, rate.is_steady) if rate else (None, False)
    proposal = propose_for_stream(readings, config, bool(args.config), period, is_sure)
    if rate:
        _allow_for_load(proposal, readings.best.bytes_per_sample / rate.period, config)
        _ask_about_the_clock(proposal, rate, config)
    mistakes = {} if args.output or not args.config else report_findings(_mistakes(proposal, config, rate), args.target)
    section = section_text(proposal, "" if args.output else "to confirm")
    written = [write_config(args, proposal)] if args.output else []
    checked = {} if proposal.missing else _check(data if is_live else None, args, config, proposal, is_sure)
    if checked or mistakes:
        checked["findings"] = mistakes | checked.get("findings", {})

    facts = _facts(readings.best, rate)
    parts = [_describe(facts, readings.best), section, *([] if proposal.questions else verdict(checked)), *written]
    answer = {"config": section, "questions": proposal.questions, "output": args.output and str(args.output)}
    return Outcome(facts | answer | checked, "\n\n".join(parts), not_runnable(args, checked))


def _config_or_stand_in(args: argparse.Namespace) -> "Config":
    from ..config import load_config

    overrides = overrides_from(args)
    config = load_config(args.config or "reference", overrides)
    if args.config or "observer.period" in overrides:
        return config
    return config._with(observer=type(config.observer)())  # the stand-in's period is not the user's


def _receive(args: argparse.Namespace, config: "Config", is_live: bool) -> "tuple[bytes, Readings | None, Rate | None]":
    """The bytes, how they can be read, and for a port how fast the samples came."""
    from ..analysis.proposals.stream_proposal import read_stream
    from ..files import check_readable
    from ..live.listening import listen

    if is_live:
        return listen(args.target, config, args.duration)
    check_readable(Path(args.target))
    with open(args.target, "rb") as file:
        data = file.read(_MOST_BYTES)
    return data, read_stream(data, config), None


def _unrecognised(data: bytes, config: "Config") -> Outcome:
    from ..wire.line_recognition import is_text

    if is_text(data):
        start = repr(data[:96].decode(errors="replace"))
        remedy = "No lines of numbers recur. Have the drive print each sample in decimal, as in 1.2,-3.4,1200."
    else:
        start = data[:48].hex(" ")
        remedy = (
            f"No header or tail recurs at a fixed distance. Check that the drive sends at link.baud = "
            f'{config.link.baud}, or describe the frame with link.format = "custom".'
        )
    text = f"{len(data)} bytes in no known format. They start: {start}"
    return Outcome({"format": None, "bytes": len(data)}, text, [remedy])


def _allow_for_load(proposal: "Proposal", bytes_per_second: float, config: "Config") -> None:
    """Where more arrives than the baud rate could carry, it means nothing, but `run` would refuse it."""
    from ..live.capacity import baud_for

    if (baud := baud_for(0.95 * bytes_per_second)) > config.link.baud < 9.5 * bytes_per_second:
        proposal.tables["link"] = {"baud": baud} | proposal.tables["link"]
        proposal.notes.append(f"More arrived than {config.link.baud} baud can carry, so this port ignores link.baud.")


def _ask_about_the_clock(proposal: "Proposal", rate: "Rate", config: "Config") -> None:
    """A round period is preferred to the measured one, but the slip magnifies the difference."""
    from ..live.rate import period_question

    period = proposal.tables.get("observer", {}).get("period", config.observer.period)
    if rate.is_slightly_off(period):
        proposal.questions.append(period_question(rate, period))


def _mistakes(proposal: "Proposal", config: "Config", rate: "Rate | None") -> dict[str, str]:
    """What the config has wrong, for when no corrected one is written."""
    from ..live.rate import explain_period

    found = {}
    if rate and "period" in proposal.tables.get("observer", {}) and rate.contradicts(config.observer.period):
        found["period"] = explain_period(rate, config)
    if None in proposal.tables["link"].values():  # which clears the config's own keys
        found["link"] = (
            "The config's [link] does not fit this stream. Use the one that is printed, or add -o FILE.toml."
        )
    return found


def _check(
    data: bytes | None, args: argparse.Namespace, config: "Config", proposal: "Proposal", is_timed: bool
) -> dict[str, Any]:
    """Replay the port's `data`, or else the file, with the proposed settings."""
    from ..analysis.proposals.proposed_config import trial_config

    stand_in = {"machine": config.machine.model_dump(exclude_unset=True, exclude_none=True) | {"pole_pairs": 1}}
    given = {name: getattr(config, name).model_dump(exclude_unset=True) for name in ("link", "observer")}
    start = start_table(args) if args.config else stand_in | given
    proposed = trial_config(start, proposal.tables, "the proposed config")
    with tempfile.TemporaryDirectory(prefix="deltaflux-") as folder:
        path = Path(args.target) if data is None else Path(folder, "received.bin")
        if data is not None:
            path.write_bytes(data)
        return check_replay(path, args, True, proposed, is_timed)


def _facts(found: "Decoded", rate: "Rate | None") -> dict[str, Any]:
    import numpy as np

    return {
        "format": found.link.format,
        "bytes_per_sample": found.bytes_per_sample,
        "ranges": [[float(np.fmin.reduce(each)), float(np.fmax.reduce(each))] for each in found.values.T],
        "rate": rate and 1 / rate.period,
        "period": rate and rate.simplest_period,
    }


def _describe(facts: dict[str, Any], found: "Decoded") -> str:
    pace = f"{facts['rate']:.5g} samples a second, so period = {facts['period']:.9g}\n" if facts["rate"] else ""
    is_text = facts["format"] == "text"
    rows = [
        (number, name.label if is_text else channel.type, f"{low:.6g}", f"{high:.6g}")
        for number, (name, channel, (low, high)) in enumerate(
            zip(found.names, found.link.channels, facts["ranges"], strict=True), 1
        )
    ]
    table = aligned([("channel", "label" if is_text else "type", "min", "max"), *rows])
    return f"{pace}{facts['format']} frames, {facts['bytes_per_sample']:.4g} bytes a sample\n\n{table}"
