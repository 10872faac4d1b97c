"""Start a simulated drive, run the observer against it over a pseudo-terminal while it magnetises, runs up and takes
load, then verify the recording and plot it."""

import argparse
import itertools
import logging
from pathlib import Path

from .common import Outcome, add_config, add_force, config_from, positive

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, default="reference")
    parser.add_argument("--duration", type=positive, default=3.0, metavar="SECONDS", help="(default: 3)")
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="(default: a new deltaflux-demo folder)")
    add_force(parser)


def main(args: argparse.Namespace) -> Outcome:
    from ..analysis.verification import verify
    from ..hil.drive.building import with_truth
    from ..hil.process import VirtualDrive
    from ..live.follower import Follower
    from ..live.session import Session
    from ..recording.reader import Recording
    from ..views.overview import Overview
    from ..views.style import check_picture, save_figure
    from .live import describe_run, follow
    from .verify import describe_verdict

    config = with_truth(config_from(args))
    names = (Path(f"deltaflux-demo{f'-{number}' if number > 1 else ''}") for number in itertools.count(1))
    folder = args.output or next(name for name in names if not name.exists())
    folder.mkdir(parents=True, exist_ok=True)
    recording, plot = folder / "demo.arrows", folder / "demo.png"
    check_picture(plot, args.force)

    log.info("A simulated drive magnetises, runs up and takes load, for %g s.", args.duration)
    with VirtualDrive(config, duration=args.duration + 1) as drive:
        summary = follow(
            Follower(Session(config, drive.port, duration=args.duration, record=recording, overwrite=args.force))
        )
    text = describe_run(summary, config.observer.period)
    if summary["problem"]:
        return Outcome(summary, text, [summary["problem"]])

    overview = Overview(config.observer.period)
    verdict = verify(Recording(recording), watch=overview.add)
    save_figure(overview.figure(), plot, args.force)
    text += f"\n\n{describe_verdict(verdict)}\n\nrecording  {recording}\nplot       {plot}"
    return Outcome(summary | verdict | {"recording": str(recording), "plot": str(plot)}, text, verdict["problems"])
