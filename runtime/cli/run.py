"""Run the observer on a serial port until Ctrl-C, or for a set length of the drive's time."""

import argparse
from pathlib import Path

from .checked import add_junit, check_junit, with_checks
from .common import Outcome, add_config, add_force, config_from, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, required=True)
    parser.add_argument("--port", required=True, help="a device such as /dev/ttyUSB0, or a pyserial URL")
    parser.add_argument("--duration", type=positive, metavar="SECONDS", help="of the drive's time")
    parser.add_argument("--record", type=Path, metavar="FILE.arrows", help="keep every row in a recording")
    parser.add_argument("--save-raw", type=Path, metavar="FILE.bin", help="keep the bytes as they came, for `replay`")
    add_junit(parser)
    add_force(parser)


def main(args: argparse.Namespace) -> Outcome:
    from ..analysis.checks import Checks
    from ..link.session import Session
    from .live import describe_run, follow

    config = config_from(args)
    check_junit(args, config)
    checks = Checks(config)
    files = {"record": args.record, "save_raw": args.save_raw, "overwrite": args.force}
    summary = follow(Session(config, args.port, duration=args.duration, **files), checks.add)
    outcome = Outcome(summary, describe_run(summary, config.observer.period), list(filter(None, [summary["problem"]])))
    return with_checks(outcome, args.port, checks.results(), args)
