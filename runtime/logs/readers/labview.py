"""LabVIEW's text files repeat their header before each segment. With no time column, those headers are the time."""

from ...errors import InputError
from ..units import quantity
from .text_layout import TextLayout


class Segments:
    """Checks that each segment continues the one before. The reader must count its `rows`."""

    def __init__(self, layout: TextLayout) -> None:
        self._layout = layout
        self.rows = 0  # read so far

    def check(self, cells: list[str], place: str) -> None:
        """Raise InputError if this line of a later segment's header shows a gap or another rate.

        An X0 equal to the first segment's says nothing of where its segment lies.
        """
        layout, key = self._layout, cells[0].strip()
        value = quantity(cells[1], layout.decimal) if len(cells) > 1 else None
        if value is None or not layout.period or layout.columns[0].position == 1:
            return
        is_off_time = value != layout.start and abs((value - layout.start) / layout.period - self.rows) > 0.5
        if (key == "Delta_X" and abs(value / layout.period - 1) > 1e-6) or (key == "X0" and is_off_time):
            raise InputError(
                f"{place}: by its {key}, this segment does not continue the last at the same rate. Split the file "
                "there, or save it with a time column (X_Columns One)."
            )
