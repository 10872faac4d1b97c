"""Notes and warnings. They go to `logging`, and a Result keeps its own warnings whatever `logging` lets through."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from contextvars import ContextVar, copy_context
from typing import Any

_kept: ContextVar[list[str] | None] = ContextVar("kept", default=None)


class Logger(logging.LoggerAdapter):
    """Use `log = Logger(__name__)` in place of `logging.getLogger`."""

    def __init__(self, name: str) -> None:
        super().__init__(logging.getLogger(name))

    def warning(self, msg: object, *args: object, **options: Any) -> None:
        if (kept := _kept.get()) is not None:
            kept.append(str(msg) % args if args else str(msg))
        super().warning(msg, *args, stacklevel=2, **options)


@contextlib.contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Gives the list to which this thread's warnings are added until the block ends."""
    kept: list[str] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)


def for_another_thread(work: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, whose warnings are kept where this thread's are now. One thread at a time may call it."""
    context = copy_context()
    return lambda *args: context.run(work, *args)
