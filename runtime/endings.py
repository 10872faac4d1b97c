"""The ways in which work ends early: a signal, or an exception that nothing expected."""

import contextlib
import math
import signal
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path

from .errors import InputError

_SAME_REQUEST = 2.0  # s


@contextlib.contextmanager
def on_stop_signal(stop: Callable[[], object]) -> Iterator[None]:
    """Call `stop` on Ctrl-C, SIGTERM, SIGHUP or Windows' Ctrl-Break."""
    asked_at = -math.inf

    def handle(number: int, _: object) -> None:
        nonlocal asked_at
        # A closing terminal or a logout sends several signals, and the later ones must not cut the tidying up short.
        if number == signal.SIGINT or time.monotonic() > asked_at + _SAME_REQUEST:
            asked_at = time.monotonic()
            stop()

    numbers = [signal.SIGINT, signal.SIGTERM]  # even in a script's background job, which starts with SIGINT ignored
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it
        numbers.append(signal.SIGHUP)
    if hasattr(signal, "SIGBREAK"):
        numbers.append(signal.SIGBREAK)
    handlers = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def explain_failure(error: BaseException) -> str:
    """The cause and the remedy, to follow a colon."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "the computer ran out of memory. Close other programs."
    if isinstance(error, OSError):
        return f"{error.strerror or error}. Check the device, its permissions and the free space."
    frames = traceback.extract_tb(error.__traceback__)
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return f"{error!r}{place}. This is a fault in deltaflux; please report it."
