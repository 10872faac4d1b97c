"""Asks the operating system for what [realtime] wants, and says what it answered."""

import logging
import os
from collections.abc import Callable

from ..config.link import Realtime
from ..ext.system import lock_memory

log = logging.getLogger(__name__)


def request_realtime(wishes: Realtime) -> dict[str, bool]:
    """For the calling thread. Returns whether each wish was granted."""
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
    if wishes.lock_memory:
        ask("lock_memory", "Locked memory", lock_memory, "Raise memlock in /etc/security/limits.conf.")
    return granted
