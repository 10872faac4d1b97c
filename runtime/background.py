"""Overlaps the stages of a stream on two cores. Parsing, the kernel and writing all release the GIL."""

import functools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from .messages import for_another_thread

Item = TypeVar("Item")
_END: Any = object()
_WORKING_MEMORY = 30 << 20  # bytes: more than a stage allocates and frees for one item


def ahead(items: Iterable[Item], depth: int = 3) -> Iterator[Item]:
    """The same items and exceptions in the same order, made on another thread up to `depth` before they are needed."""
    _keep_freed_memory()
    source, make = iter(items), for_another_thread(next)
    pool = ThreadPoolExecutor(1, "ahead")
    try:
        waiting: deque[Future[Item]] = deque(pool.submit(make, source, _END) for _ in range(depth))
        while (item := waiting.popleft().result()) is not _END:
            waiting.append(pool.submit(make, source, _END))
            yield item
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def alongside(
    items: Iterable[Item], jobs: Sequence[Callable[[Item], Any]], depth: int = 2
) -> Iterator[tuple[Item, list[Any]]]:
    """Each item with what each job gives for it. A job sees the items in order, on a thread of its own.

    The items are made on this thread, up to `depth` early. That suits a source that holds the GIL.
    """
    _keep_freed_memory()
    workers = [(ThreadPoolExecutor(1, "alongside"), for_another_thread(job)) for job in jobs]
    waiting: deque[tuple[Item, list[Future[Any]]]] = deque()

    def oldest() -> tuple[Item, list[Any]]:
        item, futures = waiting.popleft()
        return item, [each.result() for each in futures]

    try:
        for item in items:
            waiting.append((item, [pool.submit(job, item) for pool, job in workers]))
            if len(waiting) > depth:
                yield oldest()
        while waiting:
            yield oldest()
    finally:
        for pool, _ in workers:
            pool.shutdown(wait=False, cancel_futures=True)


@functools.cache
def _keep_freed_memory() -> None:
    """glibc's malloc keeps up to twice the largest block that it has seen freed, and returns the rest to the system.

    Without this block, each item's arrays would be faulted in afresh, which takes a tenth of a stream's time.
    """
    bytes(_WORKING_MEMORY)
