"""One HTML page that needs no other file and runs no script."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config.toml_text import to_document
from ..files import atomic_path
from ..live.health import format_duration
from ..observers.heating import describe_heating
from ..signals import units_of
from .style import BLUE, VERMILION, WIDTH, save_figure, styled_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .report_data import ReportData

_NARROW = 4.4  # inches, for a phone
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 55rem; margin: 0 auto;
       padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.4rem } h2 { font-size: 1.15rem; margin-top: 2rem }
.verdict { border-left: .4rem solid #777; background: #f4f4f4; padding: .2rem 1rem }
.verdict h2 { margin: .6rem 0 } .good { border-color: #009E73 } .bad { border-color: #D55E00 }
.doubtful { border-color: #E69F00 }
table { border-collapse: collapse; margin: .5rem 0 } td { padding: .15rem 1.2rem .15rem 0; vertical-align: top }
td:first-child { color: #555; overflow-wrap: normal } ul { padding-left: 1.2rem }
img { width: 100%; height: auto } pre { background: #f4f4f4; padding: 1rem; overflow-x: auto; font-size: .85rem }
"""


def write_report(data: "ReportData", path: Path, overwrite: bool) -> None:
    """Write the page or, if `path` has a picture's suffix, the overview alone."""
    if path.suffix.lower() != ".html":
        save_figure(data.overview.figure(), path, overwrite)
        return
    name = escape(data.file.path.name)
    page = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{name}: deltaflux report</title><style>{_STYLE}</style></head><body><h1>{name}</h1>",
        _verdict(data),
        "<h2>Overview</h2>",
        _picture(
            [data.overview.figure(width) for width in (WIDTH, _NARROW)],
            "Speed, current, flux and torque against time",
        ),
        "<p>Each line spans the least and the greatest value of its stretch of time, so no spike is hidden.</p>",
        *_details(data),
        "</body></html>\n",
    ]
    with atomic_path(path, overwrite) as draft:
        draft.write_text("\n".join(page), encoding="utf-8", errors="replace")


def _verdict(data: "ReportData") -> str:
    """The HTML of the box at the top: the headline, the main facts and the warnings."""
    verdict, run = data.verdict, data.run
    failures = [f"Check failed: {check.name}: {check.message}." for check in data.checks if not check.passed]
    warnings = [*(each[0].upper() + each[1:] for each in verdict["problems"]), *failures]
    is_bad = bool(warnings or run.get("problem"))
    warnings += data.warnings
    headline = {True: "Verified arithmetic", False: "NOT verified", None: "Not verified"}[verdict["verified"]]
    headline += (
        f", but {len(failures)} check(s) failed" if failures else f", with {len(warnings)} warning(s)" * bool(warnings)
    )
    facts = [("Rows", f"{verdict['samples']}, {format_duration(data.file.period, 6)} apart")]
    lost = f"{run['frames_lost']} frames lost; " if "frames_lost" in run else ""
    facts.append(("Losses", f"{lost}{verdict['rows_bridged']} rows bridged; {verdict['rows_resumed']} long gap(s)"))
    if "error_against_truth" in verdict:
        facts.append(("Against the true flux", f"{verdict['error_against_truth']:.1e} of its peak"))
    facts += [(label.capitalize(), text) for label, text in describe_heating(verdict)]
    if verdict["verified"] is None:
        facts.append(("Why not", "Only a recording carries what verifying needs. Replay to a .arrows file for that."))
    else:
        facts.append(("What was checked", verdict["scope"]))
    tone = "bad" if is_bad else "doubtful" if warnings or not verdict["verified"] else "good"
    items = "".join(f"<li>{escape(each)}</li>" for each in warnings)
    return (
        f'<section class="verdict {tone}"><h2>{headline}</h2>{_table(facts)}{items and f"<ul>{items}</ul>"}</section>'
    )


def _details(data: "ReportData") -> Iterable[str]:
    """The HTML of each section below the overview."""
    verdict, recording = data.verdict, data.file.recording
    if data.checks:
        yield "<h2>Checks</h2>" + _table(
            ("pass" if each.passed else "FAIL", each.name, each.message) for each in data.checks
        )
    if recording:
        error = f"{verdict['error']:.1e} of the peak flux, at t = {verdict['error_time']:.4f} s"
        rows = [("Largest error", error), ("Tolerance", f"{verdict['tolerance']:g}")]
        yield "<h2>Float64 check</h2>" + _table(
            [*rows, ("Replay", "bit for bit" if verdict["bit_exact"] else "differs")]
        )
        margins = [(name, f"{margin:.3e}" + " (unstable)" * (margin <= 0)) for name, margin in data.margins.items()]
        yield f"<h2>Stability margin</h2><p>The least 1 − |pole| on a grid up to the speed limit.</p>{_table(margins)}"
    if (timing := data.run.get("timing")) and timing["step"]:
        yield "<h2>Timing</h2>" + _picture(
            [_timing_figure(timing, width) for width in (WIDTH, _NARROW)], "Histogram of the loop's times"
        )
    channels = ", ".join(f"{name} ({unit})".removesuffix(" ()") for name, unit in units_of(data.file.names).items())
    yield f"<h2>Channels</h2><p>{escape(channels)}</p>"
    if recording:
        shown = {key: value for key, value in recording.settings.items() if key != "drive" or "frames_sent" in data.run}
        yield f"<h2>Config</h2><pre>{escape(to_document(shown))}</pre>"


def _table(rows: Iterable[Sequence[str]]) -> str:
    return (
        "<table>"
        + "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
        + "</table>"
    )


def _picture(figures: "list[Figure]", description: str) -> str:
    """HTML that embeds two `figures`: a wide one, and a narrow one for small screens."""
    sources = []
    for figure in figures:
        figure.savefig(image := io.BytesIO(), format="png", dpi=170)
        sources.append("data:image/png;base64," + base64.b64encode(image.getvalue()).decode())
    narrow = f'<source media="(max-width: 600px)" srcset="{sources[1]}">'
    return f'<picture>{narrow}<img src="{sources[0]}" alt="{escape(description)}"></picture>'


def _timing_figure(timing: dict[str, Any], width: float) -> "Figure":
    """Histograms of the loop's times. `timing` holds pairs of a bin's edge in seconds and its count."""
    with styled_figure(2.4, width) as figure:
        axis = figure.subplots()
        for key, label, colour in (("step", "one sample", BLUE), ("read", "one whole read", VERMILION)):
            edges, counts = zip(*timing[key], strict=True)
            edges_us = [1e6 * edge for edge in edges]
            axis.bar(
                edges_us,
                counts,
                [-0.109 * edge for edge in edges_us],
                align="edge",
                color=colour,
                alpha=0.7,
                label=label,
            )
        axis.set(xscale="log", yscale="log", xlabel="time to decode and step (µs)", ylabel="reads", xmargin=0.03)
        figure.legend(loc="outside upper right", ncols=2)
    return figure
