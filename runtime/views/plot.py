"""Results to a figure in one call."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..observers.result import Result
from .overview import Overview
from .style import save_figure

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure


def plot(
    results: "Result | pa.Table", path: str | os.PathLike[str] | None = None, *, overwrite: bool = False
) -> "Figure":
    """Speed, current, flux and torque against time, of a Result or of `read_recording`'s table.

    With a `path` it is saved there. Without, it is a pyplot figure, which a notebook or `pyplot.show()` displays.
    """
    table = results.to_table() if isinstance(results, Result) else results
    if not hasattr(table, "num_rows"):
        raise TypeError(
            f"plot takes a Result or a table, not a {type(table).__name__}. For a file, use read_recording."
        )
    if not table.num_rows:
        raise InputError("There are no rows to plot. Run the observer on at least one sample.")
    rows = {name: table[name].to_numpy() for name in table.column_names}
    overview = Overview(float(np.diff(rows["t"]).min()) if table.num_rows > 1 else 1.0)
    overview.add(rows)
    figure = overview.figure(in_pyplot=path is None)
    if path is not None:
        save_figure(figure, Path(path), overwrite)
    return figure
