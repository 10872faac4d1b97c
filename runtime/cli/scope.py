"""Watch any signal in a window, with cursors, a spectrum and a trigger: live from --port, from a recording or a
replay's output, from a log with --config, or with none of these from a simulated drive."""

import argparse
import contextlib
from pathlib import Path
from typing import Any

from ..errors import InputError
from .common import Outcome, add_config, overrides_from
from .progress import progress_bar
from .run import add_session_arguments, open_session, sum_up

_LIVE_OPTIONS = ("port", "duration", "record", "save_raw", "capture", "junit")

EXAMPLES = {
    "Watch a drive, and record it": "deltaflux scope --config motor.toml --port /dev/ttyUSB0 --record run.arrows",
    "Look through a recording": "deltaflux scope run.arrows",
    "Look through a log, with its flux": "deltaflux scope log.csv --config motor.toml",
    "Try it on a simulated drive": "deltaflux scope",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", metavar="FILE", help="a recording, a replay's output, or a log")
    add_config(parser)
    add_session_arguments(parser, port_required=False)


def main(args: argparse.Namespace) -> Outcome:
    from ..views.scope.application import start_application

    live_only = [name for name in _LIVE_OPTIONS if getattr(args, name)]
    if args.file and live_only:
        raise InputError(f"--{live_only[0].replace('_', '-')} is for a live run. Leave out either that or the file.")
    if args.port and not args.config:
        raise InputError("--port needs --config, to say which machine is on it.")
    application = start_application()
    return _show_file(application, args) if args.file else _show_run(application, args)


def _show_file(application: Any, args: argparse.Namespace) -> Outcome:
    from ..views.scope.application import remembered_layout, show_until_closed
    from ..views.scope.opened_file import OpenedFile
    from ..views.scope.window import ScopeWindow

    file = OpenedFile(args.file, args.config, overrides_from(args))
    with progress_bar("reading", lambda: file.progress):
        history = file.read()
    window, rows = ScopeWindow(args.file.name, history, remembered_layout()), len(history.rows["t"])
    window.health.setText(f"{rows} rows")
    window.warning.show_text("\n".join([*file.problems, *file.findings.values()]))
    if file.capture:
        window.show_capture(file.capture)
    show_until_closed(application, window)
    return Outcome({"samples": rows, "findings": file.findings}, "", file.problems)


def _show_run(application: Any, args: argparse.Namespace) -> Outcome:
    from ..config import load_config
    from ..hil.drive.building import with_truth
    from ..hil.process import VirtualDrive
    from ..live.follower import Follower
    from ..views.scope.application import remembered_layout, show_until_closed
    from ..views.scope.live_window import LiveScopeWindow
    from ..wire.formats import for_link

    config, title = load_config(args.config or "reference", overrides_from(args)), args.port or "a simulated drive"
    args.capture = args.capture or Path("captures")
    with contextlib.ExitStack() as stack:
        if not args.port:
            config = with_truth(for_link(config))
            args.port = stack.enter_context(VirtualDrive(config)).port
        follower = Follower(open_session(config, args))
        window = LiveScopeWindow(title, follower, remembered_layout())
        follower.session.start()
        try:
            with follower.session.cores.window_behind_loop(config.link.reply):
                show_until_closed(application, window)
        finally:
            window.timer.stop()
            summary = follower.finish()
    return sum_up(follower, summary, args)
