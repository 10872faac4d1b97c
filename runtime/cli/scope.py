"""Watch currents, speed, flux and torque in a window: live from --port, from a recording or a replay's output, or with
neither from a simulated drive. The wheel zooms; Space pauses; C shows cursors."""

import argparse
import contextlib
from pathlib import Path
from typing import Any

from ..errors import InputError
from .common import Outcome, add_config, overrides_from
from .progress import progress_bar
from .run import add_session_arguments, open_session, sum_up

EXAMPLES = {
    "Watch a drive, and record it": "deltaflux scope --config motor.toml --port /dev/ttyUSB0 --record run.arrows",
    "Look through a recording": "deltaflux scope run.arrows",
    "Try it on a simulated drive": "deltaflux scope",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", metavar="FILE")
    add_config(parser)
    add_session_arguments(parser, port_required=False)


def main(args: argparse.Namespace) -> Outcome:
    from ..views.scope.application import start_application

    if args.file and (args.port or args.config or args.set or args.record or args.capture or args.duration):
        raise InputError("A file is shown as it is, so it takes no other option. To change it, use `deltaflux replay`.")
    if args.port and not args.config:
        raise InputError("--port needs --config, to say which machine is on it.")
    application = start_application()
    return _show_file(application, args.file) if args.file else _show_run(application, args)


def _show_file(application: Any, path: Path) -> Outcome:
    import itertools

    from ..config.estimate_warning import estimate_warning
    from ..recording.results import ResultFile
    from ..views.scope.application import show_until_closed
    from ..views.scope.history import StoredHistory
    from ..views.scope.traces import shown_columns
    from ..views.scope.window import ScopeWindow

    file = ResultFile(path)
    chunks = map(shown_columns, file.chunks())
    if (first := next(chunks, None)) is None:
        raise InputError(f"{path} holds no rows to show. Check that the run received frames.")
    with progress_bar("reading", lambda: file.progress):
        window = ScopeWindow(path.name, StoredHistory(itertools.chain([first], chunks)), file.period)
    rows, problems = len(window.history.rows["t"]), file.recording.problems() if file.recording else []
    estimate = estimate_warning(file.recording.config) if file.recording else ""
    window.health.setText(" ".join([f"{rows} rows.", *problems]))
    window.show_warning(estimate)
    show_until_closed(application, window)
    return Outcome({"samples": rows}, "", [f"{path}: {problem}" for problem in problems])


def _show_run(application: Any, args: argparse.Namespace) -> Outcome:
    from ..config import load_config
    from ..hil.drive.building import with_truth
    from ..hil.process import VirtualDrive
    from ..live.follower import Follower
    from ..views.scope.application import show_until_closed
    from ..views.scope.window import LiveScopeWindow
    from ..wire.formats import for_link

    config, title = load_config(args.config or "reference", overrides_from(args)), args.port or "a simulated drive"
    args.capture = args.capture or Path("captures")
    with contextlib.ExitStack() as stack:
        if not args.port:
            config = with_truth(for_link(config))
            args.port = stack.enter_context(VirtualDrive(config)).port
        follower = Follower(open_session(config, args))
        window = LiveScopeWindow(title, follower)
        follower.session.start()
        try:
            show_until_closed(application, window)
        finally:
            window.timer.stop()
            summary = follower.finish()
    return sum_up(follower, summary, args)
