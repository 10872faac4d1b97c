"""Make one self-contained page from a recording or a replay's output: whether the flux can be trusted and why, the
steady operating points, the plots, and the details. The exit status is 1 if a recording does not verify."""

import argparse
from pathlib import Path

from .common import Outcome, add_force
from .progress import progress_bar

EXAMPLES = {
    "Make a page to send on": "deltaflux report run.arrows -o report.html",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="REPORT.html",
        help="or .png, .svg or .pdf for the overview alone",
    )
    add_force(parser)


def main(args: argparse.Namespace) -> Outcome:
    from ..config.estimate_warning import warn_if_estimated
    from ..files import check_distinct
    from ..recording.results import ResultFile
    from ..views.report import write_report
    from ..views.report_data import ReportData
    from ..views.style import check_picture

    check_picture(args.output, args.force, also=(".html",))
    check_distinct(args.output, args.file)
    file = ResultFile(args.file)
    with progress_bar("reading", lambda: file.progress):
        gathered = ReportData(file)
    write_report(gathered, args.output, args.force)
    if file.recording:
        warn_if_estimated(file.recording.config)
    points = [
        {"start": point.start, "end": point.end, "flagged_share": point.flagged_share} | point.means
        for point in gathered.steady.points()
    ]
    data = gathered.verdict | {"findings": gathered.findings, "report": str(args.output)}
    data |= {"trust": gathered.trust.level, "trust_reasons": gathered.trust.reasons, "operating_points": points}
    text = f"{gathered.trust.headline}.\nWrote {args.output}."
    return Outcome(data, text, [f"{args.file}: {each}" for each in gathered.verdict["problems"]])
