"""Asks the operating system for what [realtime] wants, and says what it answered."""

import contextlib
import logging
import math
import os
import re
from collections.abc import Callable, Iterator

from .. import ext
from ..config.link import Realtime
from ..ext.ports import loop as system

log = logging.getLogger(__name__)

_C_LIBRARIES = re.compile(r"(libc|libm|libpthread|ld)[.-]")


@contextlib.contextmanager
def request_realtime(wishes: Realtime, loop: system.Loop) -> Iterator[dict[str, bool]]:
    """For the calling thread, which is to run `loop`. Gives whether each wish was granted."""
    granted = {}

    def ask(key: str, what: str, call: Callable[[], None], remedy: str) -> None:
        try:
            call()
        except OSError as error:
            granted[key] = False
            log.warning("%s was not granted (%s); running without. %s", what, error.strerror, remedy)
        else:
            granted[key] = True
            log.info("%s granted.", what)

    if (priority := wishes.priority) is not None:
        ask(
            "priority",
            f"SCHED_FIFO priority {priority}",
            lambda: os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority)),
            "Raise rtprio in /etc/security/limits.conf.",
        )
    if (cpu := wishes.cpu) is not None:
        usable = sorted(os.sched_getaffinity(0))
        ask("cpu", f"Pinning to CPU {cpu}", lambda: os.sched_setaffinity(0, {cpu}), f"Choose one of {usable}.")
    regions = _memory_of(loop) if wishes.lock_memory else []
    if regions:
        megabytes = math.ceil(sum(size + 2 * os.sysconf("SC_PAGESIZE") for _, size in regions) / 2**20)
        remedy = f"Raise memlock in /etc/security/limits.conf to {1024 * megabytes}."
        ask("lock_memory", f"Locked memory ({megabytes} MB)", lambda: _lock(regions), remedy)
    try:
        yield granted
    finally:
        _unlock(regions)


def _memory_of(loop: system.Loop) -> list[tuple[int, int]]:
    """Locking the whole process would also load every library and every thread's reserve: over a gigabyte."""
    code = [
        (address, size)
        for file, address, size in system.get_libraries()
        if file.startswith(os.path.dirname(ext.__file__)) or _C_LIBRARIES.match(os.path.basename(file))
    ]
    return [*loop.get_memory(), *code, system.get_stack()]


def _lock(regions: list[tuple[int, int]]) -> None:
    try:
        for region in regions:
            system.lock_memory(*region)
    except OSError:
        _unlock(regions)
        raise


def _unlock(regions: list[tuple[int, int]]) -> None:
    for region in regions:
        system.unlock_memory(*region)
