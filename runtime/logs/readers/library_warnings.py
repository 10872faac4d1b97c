"""Passes on to the user what a library says while it reads a file."""

import contextlib
import logging
import threading
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...messages import Logger

log = Logger(__name__)

_FOR_PROGRAMMERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ImportWarning, ResourceWarning,
                    SyntaxWarning)  # fmt: skip
_ONE_LISTENER = threading.RLock()  # loggers and filters are shared, and logs are read in parallel
_MOST_MESSAGES = 10  # of one file: a damaged one may bring a message for each block


class Warnings:
    """Says each thing about a file once, though the file is read several times."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._said: set[str] = set()

    def say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            log.warning("%s", message)

    def pass_on(self, messages: Iterable[str]) -> None:
        for message in messages:
            if len(self._said) < _MOST_MESSAGES:
                self.say(f"{self._path}: its reader warns: {' '.join(message.split())[:300].rstrip('.')}.")


@contextlib.contextmanager
def logged_by(loggers: Iterable[logging.Logger]) -> Iterator[list[str]]:
    """The warnings that a library's loggers get within the block. They are kept from its own handlers."""
    messages: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    with _ONE_LISTENER, contextlib.ExitStack() as undo:
        for logger in loggers:
            undo.callback(logger.setLevel, logger.level)
            undo.callback(logger.removeFilter, keep)
            logger.setLevel(logging.WARNING)
            logger.addFilter(keep)
        yield messages


@contextlib.contextmanager
def passing_on_python_warnings(path: Path) -> Iterator[None]:
    with _ONE_LISTENER, warnings.catch_warnings(record=True, action="always") as caught:
        yield
    Warnings(path).pass_on(str(each.message) for each in caught if not issubclass(each.category, _FOR_PROGRAMMERS))
