"""`interface.System` for Linux."""

from .port import Port
from .realtime import cpu_wish, is_c_library, memory_remedy, priority_wish

__all__ = ["Port", "cpu_wish", "is_c_library", "memory_remedy", "priority_wish"]
