"""The one error that a user's mistake raises."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    lowered = {each.lower(): each for each in names}
    nearest = difflib.get_close_matches(name.lower(), lowered, n=1)
    if nearest:
        return f"Did you mean {lowered[nearest[0]]!r}?"
    return f"Choose from: {', '.join(names[:40])}{', …' if len(names) > 40 else ''}."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra ({error}). In a clone of deltaflux, run: pip install \".[{extra}]\""
        ) from error
