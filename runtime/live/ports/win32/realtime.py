"""How Windows is asked for what [realtime] wants. `interface.System` describes each function."""

import ctypes
import errno
import os
import sys
from ctypes import wintypes

from ..interface import Wish

assert sys.platform == "win32"

_THREAD_PRIORITY_TIME_CRITICAL = 15
_MASK_BITS = 8 * ctypes.sizeof(ctypes.c_size_t)

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel32.GetCurrentThread.restype = wintypes.HANDLE
_kernel32.SetThreadPriority.argtypes = [wintypes.HANDLE, ctypes.c_int]
_kernel32.SetThreadAffinityMask.argtypes = [wintypes.HANDLE, ctypes.c_size_t]
_kernel32.SetThreadAffinityMask.restype = ctypes.c_size_t


def priority_wish(priority: int) -> Wish:
    """Windows has no such scale, so any `priority` gives the highest that needs no special rights."""
    return Wish("Time-critical thread priority", _raise_priority, "Leave out realtime.priority.")


def cpu_wish(cpu: int) -> Wish:
    last = min(os.cpu_count() or 1, _MASK_BITS) - 1
    return Wish(f"Pinning to CPU {cpu}", lambda: _pin(cpu), f"Choose one from 0 to {last}.")


def memory_remedy(megabytes: int) -> str:
    return f"Free {megabytes} MB, or get the user right 'Increase a process working set'."


def is_c_library(file: str) -> bool:
    return os.path.basename(file).lower().startswith(("ucrtbase", "vcruntime", "ntdll", "kernelbase", "ws2_32"))


def _raise_priority() -> None:
    if not _kernel32.SetThreadPriority(_kernel32.GetCurrentThread(), _THREAD_PRIORITY_TIME_CRITICAL):
        raise ctypes.WinError(ctypes.get_last_error())


def _pin(cpu: int) -> None:
    if cpu >= _MASK_BITS:
        raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
    if not _kernel32.SetThreadAffinityMask(_kernel32.GetCurrentThread(), 1 << cpu):
        raise ctypes.WinError(ctypes.get_last_error())
