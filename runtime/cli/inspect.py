"""Say what a file or a port holds, print a config section to paste, and look for the usual bench mistakes; with
--config, also for those that depend on the machine. With no argument, list the serial ports."""

import argparse
import logging
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .common import Outcome, add_config, aligned, overrides_from, positive, report_findings
from .progress import progress_bar

if TYPE_CHECKING:
    from ..config import Config

log = logging.getLogger(__name__)

_MOST_BYTES = 1 << 26


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("target", nargs="?", metavar="FILE_OR_PORT")
    add_config(parser)
    parser.add_argument("--duration", type=positive, default=2.0, metavar="SECONDS", help="to listen (default: 2)")
    parser.add_argument("--raw", action="store_true", help="the file is bytes saved from a port (.bin and .raw are)")


def main(args: argparse.Namespace) -> Outcome:
    if args.target is None:
        return _list_ports()
    from ..analysis.replay import RAW_SUFFIXES
    from ..config import load_config
    from ..files import check_readable

    config = load_config(args.config or "reference", overrides_from(args))
    path = Path(args.target)
    if "://" in args.target or path.is_char_device() or (args.target.startswith("/dev/") and not path.exists()):
        data, seconds = _listen(args.target, config, args.duration)
        with tempfile.NamedTemporaryFile(prefix="deltaflux-", suffix=".bin") as saved:
            Path(saved.name).write_bytes(data)
            return _inspect_bytes(Path(saved.name), args, seconds)
    check_readable(path)
    if args.raw or path.suffix.lower() in RAW_SUFFIXES:
        return _inspect_bytes(path, args, None)
    return _inspect_log(path, args, config)


def _list_ports() -> Outcome:
    from serial.tools.list_ports import comports

    ports = [{"port": port.device, "description": port.description} for port in sorted(comports())]
    return Outcome(
        {"ports": ports},
        aligned([*each.values()] for each in ports) or "No serial port was found. Is the adapter plugged in?",
    )


def _listen(name: str, config: "Config", duration: float) -> tuple[bytes, float]:
    """The bytes that the port sends within `duration` (s), and the seconds that they took to come.

    Raises InputError if none came.
    """
    from ..live.health import explain_silence
    from ..live.ports import READ_TIMEOUT, open_port

    port, data, start = open_port(name, config.link), bytearray(), time.monotonic()
    first, last = start, start
    try:
        while time.monotonic() < start + duration and len(data) < _MOST_BYTES:
            if piece := port.read(1 << 16):
                first, last = first if data else time.monotonic() - READ_TIMEOUT, time.monotonic()
                data += piece
    except OSError:
        log.warning("%s was disconnected.", name)
    finally:
        port.close()
    if not data:
        raise InputError(explain_silence(name, config.link, 0))
    return bytes(data), last - first


def _inspect_bytes(path: Path, args: argparse.Namespace, seconds: float | None) -> Outcome:
    """Describe a file of bytes from a port. The `seconds` that they took to come, if known, give the rate."""
    from ..config.toml_text import to_document
    from ..wire.recognition import recognise_wire

    with path.open("rb") as file:
        head = file.read(1 << 18)
    size, found = path.stat().st_size, recognise_wire(head)
    checked = _check(path, args, raw=True) if args.config else {}
    if not found:
        text = f"{size} bytes in no preset format. They start: {head[:48].hex(' ')}"
        problem = 'Check link.baud, or describe the frame with link.format = "custom".'
        return Outcome({"format": None, "bytes": size} | checked, text, [] if checked else [problem])
    section = to_document({"link": found.pop("link")})
    rate = size / found["bytes_per_sample"] / seconds if seconds else None
    lines = [
        f"{found['format']} frames, {found['bytes_per_sample']:.4g} bytes a sample"
        + (f", about {rate:.0f} samples a second" if rate else "")
    ]
    lines.append(
        aligned(
            [
                ("channel", "min", "max"),
                *((k, f"{low:.6g}", f"{high:.6g}") for k, (low, high) in enumerate(found["ranges"], 1)),
            ]
        )
    )
    lines.append(f"# The bytes do not say which signal is which, nor its type or scale: correct these.\n{section}")
    return Outcome(found | {"rate": rate, "config": section} | checked, "\n\n".join(lines + _verdict(checked)))


def _inspect_log(path: Path, args: argparse.Namespace, config: "Config") -> Outcome:
    from ..config.toml_text import to_document
    from ..live.health import format_duration
    from ..logs.contents import likely_unit, list_contents, suggest_section
    from ..logs.readers import open_source

    source = open_source(path, config.log)
    contents = list_contents(source, config.log)
    tables, missing = suggest_section(source, contents)
    section = to_document(tables)
    if missing:
        section += "" if tables["log"]["signals"] else "\n\n[log.signals]"
        for signal in missing:
            section += f'\n# to fill in: {signal} = {{ column = "NAME", unit = "{likely_unit(signal)}" }}'
    parts = [f"{path}: {source.format}"]
    for raster in contents:
        timing = "at uneven steps" if not raster["even"] else "with no time"
        timing = (
            f"{format_duration(raster['period'], 6)} apart ({1 / raster['period']:.6g} Hz)"
            if raster["period"]
            else timing
        )
        span = f", over {format_duration(raster['duration'])}" if raster["duration"] else ""
        cells = [
            (each["number"], each["name"], each["unit"], f"{each['min']:.6g}", f"{each['max']:.6g}")
            for each in raster["columns"]
        ]
        parts.append(
            f"{raster['rows']} rows {timing}{span}\n{aligned([('no.', 'name', 'unit', 'min', 'max'), *cells])}"
        )
    checked = _check(path, args, raw=False)
    data = {"format": source.format, "rasters": contents, "config": section.strip()} | checked
    return Outcome(data, "\n\n".join([*parts, section.strip(), *_verdict(checked)]))


def _check(path: Path, args: argparse.Namespace, raw: bool) -> dict[str, Any]:
    """Replay the file for its findings. Empty if it cannot be replayed yet, since it is still worth describing."""
    from ..analysis.diagnosis import Diagnosis
    from ..analysis.replay import Replay
    from ..config import Config, load_config
    from ..recording.reader import is_recording

    # With no config any machine will do, since nothing that depends on it is then reported.
    stand_in = Config(machine=load_config("reference").machine._with(pole_pairs=1))
    knows_machine = bool(args.config) or is_recording(path)
    try:
        replay = Replay(path, args.config if knows_machine else stand_in, overrides_from(args), raw)
        diagnosis = Diagnosis(replay.config, knows_machine)
        with progress_bar("checking", lambda: replay.progress):
            for rows in replay.rows():
                diagnosis.add(rows)
    except InputError as error:
        if args.config:
            log.warning("%s", error)
        return {}
    return {
        "findings": report_findings(diagnosis.findings(replay.stream), args.target),
        "knows_machine": knows_machine,
    }


def _verdict(checked: dict[str, Any]) -> list[str]:
    """The line to print if `_check` ran and found nothing. Findings have been logged already."""
    if not checked or checked["findings"]:
        return []
    return [
        "# No mistake was found." + ("" if checked["knows_machine"] else " With --config, the slip is checked too.")
    ]
