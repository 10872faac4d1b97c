"""The names under which other channels can be recorded."""

import re
from collections.abc import Collection

from ..signals import ESTIMATES, measured_names, observer_units, own_names

# `units` is a variable of the MAT export. The names of the other derived quantities stay free, since recordings have
# channels under them: such a channel hides the quantity.
_RESERVED = ("t", "counter", "unused", "units", "current")


def check_own_name(name: str) -> None:
    """Raises ValueError unless the name is plain text in CSV and HTML, and an identifier in MATLAB and C."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,47}", name):
        raise ValueError(
            f"{name!r} cannot name a column. Use up to 48 letters a to z, digits and _, starting with a letter."
        )
    if name.lower() in (*_RESERVED, *measured_names()):
        raise ValueError(f"{name!r} already has a meaning. Record it under another name, such as '{name}_drive'.")


def find_clash(names: Collection[str], observers: Collection[str]) -> str | None:
    """The first of `names` that could be taken for a column of [observer], or of the `observers` so named."""
    taken = observer_units(["", *(f"_{name}" for name in observers)])
    distinct = own_names([*ESTIMATES, *names])
    return next((name for name in names if name.lower() in taken or name not in distinct), None)
