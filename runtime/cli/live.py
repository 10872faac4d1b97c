"""Follows a live run in the terminal, and sums it up."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

from ..live.follower import Follower
from ..live.health import format_duration
from ..observers.heating import describe_heating
from .common import aligned

_COUNTED_FLAGS = ("bridged", "settling", "speed_limited", "input_replaced", "impossible", "mismatch", "unobservable")
_REFRESH = 0.25 if sys.stderr.isatty() else 1.0  # s


def follow(follower: Follower) -> dict[str, Any]:
    """Run the session until it ends or Ctrl-C, and return its summary."""
    session = follower.session
    with contextlib.suppress(KeyboardInterrupt):
        session.start()
        try:
            with _status_line() as show:
                _watch(follower, show)
        except Exception as error:
            follower.fail(error)
            _watch(follower, lambda text: None)
    return follower.finish()


def _watch(follower: Follower, show: Callable[[Callable[[], str]], None]) -> None:
    while follower.session.running:
        follower.session.wait(_REFRESH)
        follower.look()
        show(follower.status)


def describe_run(summary: dict[str, Any], period: float) -> str:
    def listed(*names: str) -> str:
        return ", ".join(
            f"{summary[name]} {name.removeprefix('frames_').removeprefix('rows_').replace('_', ' ')}" for name in names
        )

    step, slowest = format_duration(summary["step_time"]), format_duration(summary["slowest_read_time"])
    rows = [
        ("samples", f"{summary['samples']} ({summary['samples'] * period:.6g} s)"),
        ("frames", listed("frames_received", "frames_lost", "frames_repeated", "bytes_skipped")),
        ("flagged rows", listed(*(f"rows_{flag}" for flag in _COUNTED_FLAGS))),
        ("breaks", listed("long_gaps", "restarts", "reconnects", "pauses")),
        ("step time", f"{step} (median, decoding included); slowest read {slowest}"),
    ]
    rows += describe_heating(summary)
    losses = ("replies_dropped", "rows_not_recorded", "raw_bytes_lost", "rows_missed_by_trigger", "rows_not_checked")
    rows += [(name.replace("_", " "), summary[name]) for name in ("driver_overruns", *losses) if summary[name]]
    if summary.get("captures"):
        rows.append(("captures", str(len(summary["captures"]))))
    return aligned(rows)


@contextlib.contextmanager
def _status_line() -> Iterator[Callable[[Callable[[], str]], None]]:
    """Gives a function that redraws the status line. Off a terminal it does nothing, and the text is never made."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    def show(text: Callable[[], str]) -> None:
        with contextlib.suppress(OSError):  # the terminal may have gone
            live.update(Text(text()), refresh=True)

    live = Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False)
    with contextlib.suppress(OSError):
        live.start()
    try:
        yield show
    finally:
        with contextlib.suppress(OSError):
            live.stop()
