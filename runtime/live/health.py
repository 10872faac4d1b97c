"""Puts the link's counters into words."""

from collections.abc import Sequence

from ..config.link import Link, goes_by_label
from ..wire.formats import frame_layout, labels_of


def explain_silence(name: str, link: Link, bytes_seen: int) -> str:
    """What to check when no frame has come, depending on whether any bytes have."""
    if not bytes_seen:
        return (
            f"No bytes are arriving on {name}. Check that the drive is powered and sending, that its TX goes to "
            "the adapter's RX with a common ground, and that this is the right port."
        )
    size = f"{len(link.channels)} numbers" if link.format == "text" else f"{frame_layout(link).size} bytes"
    if goes_by_label(link):
        size += f" labelled {b', '.join(labels_of(link)).decode(errors='replace')}"
    size += f" after {link.prefix!r}" if link.prefix else ""
    return (
        f"{bytes_seen} bytes arrived on {name}, but no valid frame. Check that the drive sends at link.baud = "
        f"{link.baud}, and that its frames are {link.format}, of {size}, as [link] says. "
        f"`deltaflux inspect {name}` says what they are."
    )


def quantile(histogram: Sequence[Sequence[float]], share: float) -> float:
    """The upper edge of the bin in which that share of the (edge, count) pairs is reached."""
    left = share * sum(count for _, count in histogram)
    for edge, count in histogram:
        left -= count
        if left <= 0:
            return edge
    return 0.0


def format_duration(seconds: float, digits: int = 3) -> str:
    """In the unit that suits it, to that many significant digits, as in "12.5 µs"."""
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.{digits}g} {unit}"
    return f"{seconds * 1e9:.{digits}g} ns"
