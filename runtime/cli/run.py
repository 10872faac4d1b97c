"""Run the observer on a serial port until Ctrl-C, or for a set length of the drive's time."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .check_output import add_junit, check_junit, with_checks
from .common import Outcome, add_config, add_force, config_from, positive

if TYPE_CHECKING:
    from ..config import Config
    from ..live.follower import Follower
    from ..live.session import Session

EXAMPLES = {
    "Watch and record until Ctrl-C": "deltaflux run --config motor.toml --port /dev/ttyUSB0 --record run.arrows",
    "Apply the config's checks to 10 s": "deltaflux run --config motor.toml --port COM3 --duration 10 --junit out.xml",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, required=True)
    add_session_arguments(parser, port_required=True)


def main(args: argparse.Namespace) -> Outcome:
    from ..live.follower import Follower
    from .live import follow

    config = config_from(args)
    if args.capture and not config.trigger:
        raise InputError("--capture needs a [trigger] in the config. docs/scope.md has its keys.")
    args.capture = args.capture or (config.trigger and Path("captures"))
    follower = Follower(open_session(config, args))
    return sum_up(follower, follow(follower), args)


def add_session_arguments(parser: argparse.ArgumentParser, port_required: bool) -> None:
    """Add the options that `run` and `scope` share."""
    parser.add_argument(
        "--port", required=port_required, help="a device such as /dev/ttyUSB0 or COM3, or a pyserial URL"
    )
    parser.add_argument("--duration", type=positive, metavar="SECONDS", help="of the drive's time")
    parser.add_argument("--record", type=Path, metavar="FILE.arrows", help="keep every row in a recording")
    parser.add_argument("--save-raw", type=Path, metavar="FILE.bin", help="keep the bytes as they came, for `replay`")
    parser.add_argument("--capture", type=Path, metavar="FOLDER", help="for the trigger's captures (default: captures)")
    add_junit(parser)
    add_force(parser)


def open_session(config: "Config", args: argparse.Namespace) -> "Session":
    from ..live.session import Session

    check_junit(args, config)
    files = {"record": args.record, "save_raw": args.save_raw, "capture": args.capture, "overwrite": args.force}
    return Session(config, args.port, duration=args.duration, **files)


def sum_up(follower: "Follower", summary: dict[str, Any], args: argparse.Namespace) -> Outcome:
    """The outcome of a finished live run, with its checks."""
    from .live import describe_ending, describe_run

    text = f"{describe_run(summary, follower.session.config.observer.period)}\n\n{describe_ending(summary)}"
    return with_checks(
        Outcome(summary, text, list(filter(None, [summary["problem"]]))), args.port, follower.checks.results(), args
    )
