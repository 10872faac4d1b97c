"""Has a run's other threads give way, so that no reply waits behind the recorder or a window.

They keep off the loop's cores. On their own cores they also yield to the system's threads that deliver the bytes, which
takes a lower priority together with a longer time slice: either alone does little.
Only Linux needs this: elsewhere `df_prefer_thread` puts the loop ahead of every ordinary thread.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator

from ..config.link import Realtime
from .realtime import sets_scheduling

_NICER = 5  # this leaves them a quarter of a core that another program wants too, and the recorder needs a fiftieth
_NICER_WINDOW = 12  # it draws half of the time, and with less holds up a reply for milliseconds many times a second
_LONG_SLICE = 4_000_000  # ns: longer than any kernel's default


class Cores:
    """Of the cores that the calling thread may use, half are the loop's. With only one, all share it.

    The loop gets more than one where there are more, so that many runs at once do not all share a core.
    """

    def __init__(self, wishes: Realtime) -> None:
        usable: list[int] = []
        self._is_wanted = not sets_scheduling(wishes)
        if sys.platform == "linux" and self._is_wanted:
            usable = sorted(os.sched_getaffinity(0))
        half = len(usable) // 2
        self._of_loop, self._of_others = usable[:half], usable[half:] if half else []

    def for_loop(self) -> contextlib.AbstractContextManager[None]:
        """Within it, the calling thread runs on the loop's cores. A thread that it starts there does so for good."""
        return _confined_to(self._of_loop)

    @contextlib.contextmanager
    def behind_loop(self, nicer: int = _NICER) -> Iterator[None]:
        """Within it, the calling thread gives way. Only privileges bring its priority back, so it must be our own."""
        with _confined_to(self._of_others), _giving_way(nicer) if self._is_wanted else contextlib.nullcontext():
            yield

    def window_behind_loop(self, sends_replies: bool) -> contextlib.AbstractContextManager[None]:
        """Giving way further slows the drawing on a loaded PC, so it is done only where a drive waits for replies."""
        return self.behind_loop(_NICER_WINDOW if sends_replies else _NICER)

    def thread_behind_loop(self, work: Callable[[], None], name: str) -> threading.Thread:
        """It is not yet started."""

        def run() -> None:
            with self.behind_loop():
                work()

        return threading.Thread(target=run, name=name, daemon=True)


@contextlib.contextmanager
def _giving_way(nicer: int) -> Iterator[None]:
    if sys.platform != "linux" or os.sched_getscheduler(0) != os.SCHED_OTHER:
        yield
        return
    from ..ext.ports.loop import set_time_slice

    def schedule(policy: int, slice_ns: int, nice: int) -> None:
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, policy, os.sched_param(0))
            set_time_slice(slice_ns)
            os.setpriority(os.PRIO_PROCESS, 0, nice)  # on Linux, of this thread alone

    usual_nice = os.getpriority(os.PRIO_PROCESS, 0)
    try:
        schedule(os.SCHED_BATCH, _LONG_SLICE, usual_nice + nicer)
        yield
    finally:
        schedule(os.SCHED_OTHER, 0, usual_nice)


@contextlib.contextmanager
def _confined_to(cores: list[int]) -> Iterator[None]:
    if sys.platform != "linux" or not cores:
        yield
        return
    before = os.sched_getaffinity(0)
    try:
        with contextlib.suppress(OSError):  # a sandbox may refuse, and the run is as right without
            os.sched_setaffinity(0, cores)
        yield
    finally:
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, before)
