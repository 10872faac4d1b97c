"""`interface.System` for Windows."""

import sys

assert sys.platform == "win32"  # which tells mypy to check these files only for Windows

from .port import Port  # noqa: E402
from .realtime import cpu_wish, is_c_library, memory_remedy, priority_wish  # noqa: E402

__all__ = ["Port", "cpu_wish", "is_c_library", "memory_remedy", "priority_wish"]
