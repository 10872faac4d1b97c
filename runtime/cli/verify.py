"""Check a recording: its checksums, a replay of it bit for bit, and its flux against an independent float64
recomputation. Errors are fractions of the peak flux. The exit status is 1 if a check fails."""

import argparse
from pathlib import Path
from typing import Any

from .common import Outcome, aligned, positive
from .progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="FILE.arrows")
    parser.add_argument("--tolerance", type=positive, help="the largest error that passes (default: 1e-4)")


def main(args: argparse.Namespace) -> Outcome:
    from ..logs.recording import Recording
    from ..logs.verification import TOLERANCE, verify

    recording = Recording(args.recording)
    with progress_bar("verifying", lambda: recording.fraction_read):
        verdict = verify(recording, args.tolerance or TOLERANCE)
    return Outcome(verdict, describe_verdict(verdict), [f"{args.recording}: {each}" for each in verdict["problems"]])


def describe_rows(tally: dict[str, Any]) -> str:
    flagged = [f"{count} {key[5:].replace('_', ' ')}" for key, count in tally.items() if key[:5] == "rows_" and count]
    return f"{tally['samples']} ({', '.join(flagged) or 'none flagged'})"


def describe_verdict(verdict: dict[str, Any]) -> str:
    ending = "; the file was not closed, so it ends at its last whole batch" if verdict["cut_short"] else ""
    rows = [
        ("verified", "yes" if verdict["verified"] else "NO"),
        ("rows", describe_rows(verdict) + ending),
        ("replay", "bit for bit" if verdict["bit_exact"] else "differs"),
        ("vs float64", f"{verdict['error']:.1e} of the peak flux (tolerance {verdict['tolerance']:g})"),
    ]
    if "error_against_truth" in verdict:
        rows.append(("vs true flux", f"{verdict['error_against_truth']:.1e} of the peak flux"))
    return aligned(rows)
