"""How Linux is asked for what [realtime] wants. `interface.System` describes each function."""

import os
import re

from ..interface import Wish

_C_LIBRARIES = re.compile(r"(libc|libm|libpthread|ld)[.-]")


def priority_wish(priority: int) -> Wish:
    return Wish(
        f"SCHED_FIFO priority {priority}",
        lambda: os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority)),
        "Raise rtprio in /etc/security/limits.conf.",
    )


def cpu_wish(cpu: int) -> Wish:
    usable = sorted(os.sched_getaffinity(0))
    return Wish(f"Pinning to CPU {cpu}", lambda: os.sched_setaffinity(0, {cpu}), f"Choose one of {usable}.")


def memory_remedy(megabytes: int) -> str:
    return f"Raise memlock in /etc/security/limits.conf to {1024 * megabytes}."


def is_c_library(file: str) -> bool:
    return bool(_C_LIBRARIES.match(os.path.basename(file)))
