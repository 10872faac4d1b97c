"""What `inspect` does with the settings that it found, for a log or a stream: try them, and write them."""

import argparse
import logging
from pathlib import Path
from typing import Any

from ..errors import InputError
from .common import overrides_from


def check_output(args: argparse.Namespace) -> None:
    """Raise InputError, before any work is done, if -o cannot be written."""
    from ..files import check_distinct, check_writable

    if not args.config:
        raise InputError("-o writes a whole config, so it needs the machine. Add --config FILE; a [nameplate] will do.")
    if args.output.suffix.lower() != ".toml":
        raise InputError(f"{args.output}: -o is the config to write. Give it the suffix .toml.")
    check_distinct(args.output, Path(args.target))
    check_writable(args.output, args.force)


def start_table(args: argparse.Namespace) -> dict[str, Any]:
    """The settings of --config and --set as they were given, with no defaults or estimates filled in."""
    from ..config.loading import read_table

    return read_table(args.config, overrides_from(args))


def write_config(args: argparse.Namespace, found: dict[str, Any], questions: list[str], notes: list[str]) -> str:
    """Write --config with what was `found` to -o, warn of the open questions, and return a line that says so."""
    from ..analysis.proposed_config import config_text
    from ..files import atomic_path

    with atomic_path(args.output, args.force) as draft:
        draft.write_text(config_text(start_table(args), found, questions, notes), encoding="utf-8")
    for question in questions:
        logging.getLogger(__name__).warning("Still to confirm: %s", question)
    still_open = f" Answer the {len(questions)} question(s) at its top before you trust a flux." * bool(questions)
    return f"# Written to {args.output}.{still_open}"
