"""The half of `inspect` that is for a port, or for bytes saved from one."""

import argparse
import logging
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from .common import Outcome, aligned, overrides_from

if TYPE_CHECKING:
    from ..config import Config

log = logging.getLogger(__name__)

_MOST_BYTES = 1 << 26


def is_stream(args: argparse.Namespace) -> bool:
    """Whether the target is a port or saved bytes, and not a log."""
    from ..logs.readers import is_capture

    return _is_port(args.target) or args.raw or is_capture(Path(args.target))


def _is_port(name: str) -> bool:
    return "://" in name or Path(name).is_char_device() or (name.startswith("/dev/") and not Path(name).exists())


def inspect_stream(args: argparse.Namespace) -> Outcome:
    from ..config import load_config
    from ..files import check_readable

    config = load_config(args.config or "reference", overrides_from(args))
    if _is_port(args.target):
        data, seconds = _listen(args.target, config, args.duration)
        with tempfile.NamedTemporaryFile(prefix="deltaflux-", suffix=".bin") as saved:
            Path(saved.name).write_bytes(data)
            return _inspect_bytes(Path(saved.name), args, seconds)
    check_readable(Path(args.target))
    return _inspect_bytes(Path(args.target), args, None)


def list_ports() -> Outcome:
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
    from .inspect import _check, _verdict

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
