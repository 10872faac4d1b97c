"""The simulated drive's end of the link, which can be unplugged and comes back under the same name."""

import sys
import threading
from pathlib import Path

from deltaflux.errors import InputError

from .interface import Cable
from .loopback import ANY_FREE_PORT, LoopbackCable

__all__ = ["Cable", "free_port_name", "open_cable"]

_HAS_PTY = sys.platform == "linux"  # macOS has them too, but cannot poll one


def open_cable(name: str | None, stopping: threading.Event) -> Cable:
    """`name` is a path for a pseudo-terminal, a socket:// URL, or None for any. Waits end when `stopping` is set."""
    if name and "://" in name:
        return LoopbackCable(name, stopping)
    if _HAS_PTY:
        from .pseudo_terminal import PtyCable

        return PtyCable(Path(name) if name else None, stopping)
    if name:
        raise InputError(
            f"The simulated drive can be a port such as {name} only on Linux. "
            "Leave out --port, or give socket://127.0.0.1:NUMBER."
        )
    return LoopbackCable(ANY_FREE_PORT, stopping)


def free_port_name(folder: Path) -> str:
    """A name for `open_cable`, which leaves nothing outside that empty folder."""
    return str(folder / "port") if _HAS_PTY else ANY_FREE_PORT
