"""What stands beside the panels: the flux's locus, the spectrum, and the readings at the cursors."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6 import QtCore, QtWidgets

from ...quantities import Catalogue
from ...signals import select_rows
from ..style import BLUE
from .measurements import Spectrum, mean_and_rms, nearest_row, spectrum_of
from .plotting import new_plot, plain_label, round_up, stacked, with_unit
from .traces import Traces

_LOCUS_ROWS = 3000
_DECADES = 5  # of amplitude, in the spectrum
_HARMONICS = 10  # of the strongest tone, that the spectrum shows at least until it is zoomed


class Locus(QtWidgets.QWidget):
    """The flux in the αβ plane, over the last rows in view."""

    def __init__(self) -> None:
        super().__init__()
        self.plot, self.curve, self._reach = new_plot(["left", "bottom"]), pg.PlotCurveItem(pen=BLUE), 0.0
        self.plot.setAspectLocked()
        self.plot.setMouseEnabled(False, False)
        self.plot.addItem(self.curve)
        layout = stacked(self)
        layout.addWidget(plain_label(text="ψβ against ψα (Wb)", indent=4))
        layout.addWidget(self.plot, 1)

    def draw(self, traces: Traces) -> None:
        names = ("psi_alpha", "psi_beta")
        rows = select_rows(traces.history.between(names, *traces.span), slice(-_LOCUS_ROWS, None))
        alpha, beta = (np.nan_to_num(rows[name].astype(float), posinf=0, neginf=0) for name in names)
        self.curve.setData(alpha, beta, skipFiniteCheck=True)
        reach = float(np.hypot(alpha, beta).max(initial=1e-3))
        if not self._reach / 2 < reach < self._reach:
            self._reach = 1.2 * reach
            self.plot.setRange(xRange=(-self._reach, self._reach), yRange=(-self._reach, self._reach), padding=0)


class SpectrumView(QtWidgets.QWidget):
    """The amplitudes of the signal in `source`: between the cursors, or else over the time in view."""

    def __init__(self, catalogue: Catalogue, signal: str) -> None:
        super().__init__()
        self._catalogue, self._is_zoomed = catalogue, False
        self.source = QtWidgets.QComboBox()
        self.source.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.source.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed)
        for name in catalogue.names:
            self.source.addItem(f"{with_unit(catalogue, name)} against Hz", name)
        self.source.setCurrentIndex(max(0, self.source.findData(signal)))
        self.source.currentIndexChanged.connect(lambda: self._set_zoomed(False))
        self.caption, self.plot = plain_label(indent=4), new_plot(["left", "bottom"])
        self.plot.getAxis("left").setLogMode(True)
        self.plot.setMouseEnabled(True, False)
        self.plot.getViewBox().sigRangeChangedManually.connect(lambda: self._set_zoomed(True))
        self.curve = self.plot.plot(pen=BLUE)
        self.curve.setDownsampling(auto=True, method="peak")
        self.curve.setClipToView(True)
        layout = stacked(self)
        for widget in (self.source, self.plot, self.caption):
            layout.addWidget(widget, int(widget is self.plot))

    def draw(self, traces: Traces) -> None:
        name = self.source.currentData()
        rows = traces.history.between([name], *(sorted(traces.cursors) or traces.span))
        if not (spectrum := spectrum_of(rows["t"], rows[name], traces.history.derived.period)):
            self.curve.setData([], [])
            self.caption.setText("Too few known samples. Take a longer time.")
            return
        frequency, amplitude = spectrum.peak()
        size = f"{amplitude:.4g} {self._catalogue.find(name)[0].unit}".rstrip()
        tone = f"{size} peak at {frequency:.2f} Hz" if amplitude else "constant"
        self.caption.setText(f"{tone}, over {spectrum.end - spectrum.start:.3g} s")
        self._draw_lines(spectrum, frequency, amplitude or 1)

    def _draw_lines(self, spectrum: Spectrum, frequency: float, amplitude: float) -> None:
        top, highest = math.ceil(math.log10(amplitude)), float(spectrum.frequencies[-1])
        self.plot.setYRange(top - _DECADES, top, padding=0.08)
        self.plot.setLimits(xMin=0, xMax=highest)
        if not self._is_zoomed:
            self.plot.setXRange(0, min(highest, round_up(max(_HARMONICS * frequency, highest / 50))), padding=0)
        self.curve.setData(
            spectrum.frequencies, np.log10(np.maximum(spectrum.amplitudes, 10.0 ** (top - _DECADES - 1)))
        )

    def _set_zoomed(self, is_zoomed: bool) -> None:
        self._is_zoomed = is_zoomed


class Readings(QtWidgets.QWidget):
    """Each signal that is shown: its values at the two cursors, and its mean and rms from one to the other."""

    def __init__(self) -> None:
        super().__init__()
        self.caption, self.table = plain_label(indent=4), QtWidgets.QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setHeaderLabels(["", "left", "right", "mean", "rms"])
        self.table.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.table.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Ignored)
        self.table.setTextElideMode(QtCore.Qt.TextElideMode.ElideMiddle)
        header = self.table.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(header.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, header.ResizeMode.Stretch)
        layout = stacked(self)
        layout.addWidget(self.caption)
        layout.addWidget(self.table, 1)

    def draw(self, traces: Traces) -> None:
        history, scrolled = traces.history, self.table.verticalScrollBar().value()
        self.table.clear()
        if not (traces.cursors and len(t := history.rows["t"])):
            return
        left, right = (nearest_row(t, time) for time in sorted(traces.cursors))
        length, flagged = t[right] - t[left], np.count_nonzero(history.rows["status"][left : right + 1])
        digits = max(4, math.ceil(-math.log10(history.derived.period)))
        rate = f" ({1 / length:.4g} Hz)" if length else ""
        self.caption.setText(
            f"{t[left]:.{digits}f} s to {t[right]:.{digits}f} s\nΔt {length:.{digits}f} s{rate}, {flagged} rows flagged"
        )
        for name in traces.curves:
            values = history.signal(name)
            numbers = (values[left], values[right], *mean_and_rms(values[left : right + 1]))
            cells = [with_unit(history.derived.catalogue, name), *map(_four_digits, numbers)]
            self.table.addTopLevelItem(QtWidgets.QTreeWidgetItem(cells))
        self.table.doItemsLayout()
        self.table.verticalScrollBar().setValue(scrolled)


def _four_digits(value: float) -> str:
    if math.isnan(value):
        return "–"
    if 999 < abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:.2g}" if abs(value) < 1e-2 else f"{value:#.4g}"
