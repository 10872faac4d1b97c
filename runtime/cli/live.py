"""Follows a live run in the terminal, and sums it up."""

import contextlib
import itertools
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from ..analysis.diagnosis import Diagnosis
from ..link.health import format_duration
from ..link.session import Session
from ..signals import RPM, Columns, Status
from .common import aligned, report_findings

_REFRESH = 0.1  # s
_TICKS_PER_DIAGNOSIS = 10


def follow(session: Session, watch: Callable[[Columns], None] | None = None) -> dict[str, Any]:
    """Run a session until it ends or Ctrl-C, and return its summary."""
    diagnosis, findings = Diagnosis(session.config), dict[str, str]()
    newest: Columns = {}
    history: deque[tuple[float, int]] = deque(maxlen=round(1 / _REFRESH))

    def look(is_final: bool | None) -> None:
        """Takes the new rows; unless `is_final` is None, also warns of what is newly found."""
        nonlocal newest
        if len((rows := session.poll())["t"]):
            newest = rows
            diagnosis.add(rows)
            if watch:
                watch(rows)
        if is_final is not None:
            found = diagnosis.findings(session.chain, is_final)
            findings.update(report_findings({kind: text for kind, text in found.items() if kind not in findings}))

    session.start()
    try:
        with contextlib.suppress(KeyboardInterrupt), _status_line() as show:
            for tick in itertools.count(1):
                session.wait(_REFRESH)
                if not session.running:
                    break
                look(None if tick % _TICKS_PER_DIAGNOSIS else False)
                counts = session.counts()
                history.append((time.monotonic(), counts["frames_received"]))
                show(_status(newest, counts, history))
    finally:
        summary = session.finish()
    look(True)
    return summary | {"findings": findings}


def describe_run(summary: dict[str, Any], period: float) -> str:
    def listed(*names: str) -> str:
        return ", ".join(f"{summary[name]} {name.removeprefix('frames_').replace('_', ' ')}" for name in names)

    step, slowest = format_duration(summary["step_time"]), format_duration(summary["slowest_read_time"])
    rows = [
        ("samples", f"{summary['samples']} ({summary['samples'] * period:.6g} s)"),
        ("frames", listed("frames_received", "frames_lost", "frames_repeated", "bytes_skipped")),
        ("flagged rows", listed("bridged", "settling", "speed_limited", "replaced")),
        ("breaks", listed("long_gaps", "restarts", "reconnects", "pauses")),
        ("step time", f"{step} (median, decoding included); slowest read {slowest}"),
    ]
    rows += [
        (name.replace("_", " "), summary[name]) for name in ("replies_dropped", "rows_not_recorded") if summary[name]
    ]
    return aligned(rows)


@contextlib.contextmanager
def _status_line() -> Iterator[Callable[[str], None]]:
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield lambda text: live.update(Text(text), refresh=True)


def _status(rows: Columns, counts: dict[str, Any], history: deque[tuple[float, int]]) -> str:
    if not rows:
        return "Waiting for frames. Ctrl-C ends the run."
    (then, before), (now, after) = history[0], history[-1]
    rate = (after - before) / max(now - then, _REFRESH)
    flags = str(Status(int(rows["status"][-1])).name or "").lower().replace("_", " ") if rate else "no frames: stale"
    unrecorded = f"   {counts['rows_not_recorded']} rows not recorded" if counts["rows_not_recorded"] else ""
    return (
        f"t {rows['t'][-1]:.1f} s   {rows['omega_m'][-1] / RPM:.0f} rpm   flux {rows['psi_magnitude'][-1]:.4f} Wb   "
        f"torque {rows['torque'][-1]:.1f} N·m   {flags}\n"
        f"{rate:.0f} frames/s   {counts['frames_lost']} lost   step {format_duration(counts['step_time'])}{unrecorded}"
    )
