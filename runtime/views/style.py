"""The one look of every figure."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..files import atomic_path, check_writable
from ..signals import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct with every common colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000",
)  # fmt: skip
FLAG_COLOURS = {
    Status.BRIDGED: ORANGE,
    Status.SETTLING: PURPLE,
    Status.SPEED_LIMITED: VERMILION,
    Status.INPUT_REPLACED: GREEN,
}
WIDTH = 8.0  # inches: about a README's column
_SUFFIXES = (".png", ".svg", ".pdf")


@contextlib.contextmanager
def styled_figure(height: float, width: float = WIDTH) -> Iterator["Figure"]:
    """A figure that needs no display. Draw within the block."""
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure

    settings: Any = {
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.xmargin": 0,
        "axes.titlesize": 11,
        "axes.titlelocation": "left",
        "grid.color": "#E4E4E4",
        "font.size": 10,
        "legend.fontsize": 9,
        "legend.frameon": False,
        "lines.linewidth": 1.3,
    }
    with matplotlib.rc_context(settings):
        yield Figure(figsize=(width, height), dpi=110, layout="constrained")


def line_style(number: int) -> dict[str, Any]:
    """Dashes as well as colours, so that lines which coincide all show."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": ("-", "--", ":", "-.")[number % 4]}


def check_picture(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in {', '.join(_SUFFIXES)}.")
    check_writable(path, overwrite)


def save_figure(figure: "Figure", path: Path, overwrite: bool) -> None:
    check_picture(path, overwrite)
    with atomic_path(path, overwrite) as draft:
        figure.savefig(draft)
