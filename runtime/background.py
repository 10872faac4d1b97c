"""Overlaps the stages of a stream on two cores. Parsing, the kernel and writing all release the GIL."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from .messages import for_another_thread

Item = TypeVar("Item")
_END: Any = object()


def ahead(items: Iterable[Item], depth: int = 3) -> Iterator[Item]:
    """The same items and exceptions in the same order, made on another thread up to `depth` before they are needed."""
    source, make = iter(items), for_another_thread(next)
    pool = ThreadPoolExecutor(1, "ahead")
    try:
        waiting: deque[Future[Item]] = deque(pool.submit(make, source, _END) for _ in range(depth))
        while (item := waiting.popleft().result()) is not _END:
            waiting.append(pool.submit(make, source, _END))
            yield item
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
