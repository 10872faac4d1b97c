"""The scope's plots."""

from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6 import QtCore, QtGui

from ...analysis.envelope import runs_of
from ...signals import RPM, Columns, Status, own_names, select_rows
from ..style import BLACK, BLUE, COLOURS, FLAG_COLOURS
from .history import History, between

_PANELS = {  # label: the start of the names of its columns
    "current (A)": "i_",
    "speed (rpm)": "omega_m",
    "|ψ| (Wb)": "psi_magnitude",
    "∠ψ (rad)": "psi_angle",
    "torque (N·m)": "torque",
}
_BUCKETS = 500
_LOCUS_ROWS = 3000


def shown_columns(rows: Columns) -> Columns:
    names = ("t", "status", "psi_alpha", "psi_beta")
    prefixes, own = tuple(_PANELS.values()), own_names(rows)
    return {name: rows[name] for name in rows if name in names or (name.startswith(prefixes) and name not in own)}


class _Spans(pg.GraphicsObject):
    """Shades flagged times over a plot's whole height."""

    def __init__(self) -> None:
        super().__init__()
        self.spans: dict[Status, list[tuple[float, float]]] = {}
        self.setZValue(-10)

    def viewRangeChanged(self) -> None:
        self.prepareGeometryChange()

    def boundingRect(self) -> QtCore.QRectF:
        return self.viewRect() or QtCore.QRectF()

    def paint(self, painter: QtGui.QPainter, *_: Any) -> None:
        view, least = self.boundingRect(), 2 * self.pixelWidth()
        for flag, spans in self.spans.items():
            colour = pg.mkColor(FLAG_COLOURS[flag] + "40")
            for start, end in spans:
                painter.fillRect(QtCore.QRectF(start, view.top(), max(end - start, least), view.height()), colour)


class Traces(pg.GraphicsLayoutWidget):
    """`curves` holds a curve for each column, `locus` the flux in the αβ plane, and `plots` the time plots."""

    def __init__(self, names: list[str], period: float) -> None:
        pg.setConfigOptions(background="w", foreground="#222222")
        super().__init__()
        self._period = period
        self.curves: dict[str, pg.PlotCurveItem] = {}
        self.plots: list[pg.PlotItem] = []
        self.shading: list[_Spans] = []
        self._members: list[list[str]] = []
        for row, (label, prefix) in enumerate(_PANELS.items()):
            self._add_panel(row, label, [name for name in names if name.startswith(prefix)], prefix)
        self.plots[-1].getAxis("bottom").setStyle(showValues=True)
        self.plots[-1].setLabel("bottom", "time (s)")
        self._plane = self.addPlot(row=0, col=1, rowspan=3, labels={"bottom": "ψα (Wb)", "left": "ψβ (Wb)"})
        self._plane.setAspectLocked()
        self._plane.setMouseEnabled(False, False)
        self._plane.addItem(locus := pg.PlotCurveItem(pen=BLUE))
        self.locus, self._reach = locus, 0.0
        swatches = [
            f'<span style="background:{colour}; color:{colour}">██</span> {str(flag.name).lower().replace("_", " ")}'
            for flag, colour in FLAG_COLOURS.items()
        ]
        self.addLabel("<br>".join(swatches), row=3, col=1, rowspan=2)
        self.ci.layout.setColumnStretchFactor(0, 5)
        self.ci.layout.setColumnStretchFactor(1, 2)
        self.ci.layout.setVerticalSpacing(2)
        for plot in (*self.plots, self._plane):
            plot.hideButtons()
            plot.setMenuEnabled(False)
            plot.disableAutoRange()
            for side in ("left", "bottom"):
                plot.getAxis(side).enableAutoSIPrefix(False)
                plot.getAxis(side).setStyle(maxTickLevel=1)

    @property
    def span(self) -> tuple[float, float]:
        """The start and end of the time in view, in seconds."""
        start, end = self.plots[0].viewRange()[0]
        return start, end

    def set_span(self, start: float, end: float) -> None:
        self.plots[0].setXRange(start, end, padding=0)

    def draw(self, history: History) -> None:
        rows = history.view(*self.span, _BUCKETS)
        t = rows["t"]
        if not len(t):
            return
        steps = np.diff(t, append=t[-1])
        joined = steps < max(1.5 * self._period, 3 * (self.span[1] - self.span[0]) / _BUCKETS)  # no line across a gap
        spans = {
            flag: [(t[first], t[end - 1]) for first, end in runs_of(rows["status"] & flag.value)]
            for flag in FLAG_COLOURS
        }
        for plot, members, shading in zip(self.plots, self._members, self.shading, strict=True):
            values = np.array([rows[name] / (RPM if name.startswith("omega_m") else 1) for name in members], float)
            for name, line in zip(members, values, strict=True):
                is_finite = np.isfinite(line)
                self.curves[name].setData(
                    t,
                    np.where(is_finite, line, 0),
                    connect=joined & is_finite & np.roll(is_finite, -1),
                    skipFiniteCheck=True,
                )
            _fit_height(plot, values[np.isfinite(values)])
            shading.spans = spans
            shading.update()
        self._draw_locus(select_rows(between(history.rows, *self.span), slice(-_LOCUS_ROWS, None)))

    def _add_panel(self, row: int, label: str, members: list[str], prefix: str) -> None:
        """Add a time plot of the columns `members`. The legend leaves out their common `prefix`."""
        plot = self.addPlot(row=row, col=0, labels={"left": label})
        plot.getAxis("left").setWidth(64)
        plot.getAxis("bottom").setStyle(showValues=False)
        plot.setMouseEnabled(True, False)
        plot.setXLink(self.plots[0] if self.plots else None)
        legend = plot.addLegend(offset=(4, -1), colCount=len(members), brush="#FFFFFFC0") if len(members) > 1 else None
        for number, name in enumerate(members):
            self.curves[name] = curve = pg.PlotCurveItem(
                pen=BLACK if name.endswith("_true") else COLOURS[number % len(COLOURS)]
            )
            curve.setZValue(-name.endswith("_true"))
            plot.addItem(curve)
            if legend is not None:
                legend.addItem(curve, escape(name.removeprefix(prefix).lstrip("_") or "estimate"))
        plot.addItem(shading := _Spans(), ignoreBounds=True)
        self.plots.append(plot)
        self.shading.append(shading)
        self._members.append(members)

    def _draw_locus(self, rows: Columns) -> None:
        alpha, beta = (
            np.nan_to_num(np.array(rows[name], float), posinf=0, neginf=0) for name in ("psi_alpha", "psi_beta")
        )
        self.locus.setData(alpha, beta, skipFiniteCheck=True)
        reach = max(float(np.hypot(alpha, beta).max()), 1e-3)
        if not self._reach / 2 < reach < self._reach:
            self._reach = 1.2 * reach
            self._plane.setRange(xRange=(-self._reach, self._reach), yRange=(-self._reach, self._reach), padding=0)


def _fit_height(plot: pg.PlotItem, values: np.ndarray) -> None:
    """Rescale only when the trace leaves the view or shrinks well within it: a moving axis cannot be read."""
    if not len(values):
        return
    low, high = float(values.min()), float(values.max())
    margin = 0.15 * max(high - low, 0.05 * max(abs(low), abs(high)), 1e-3)
    room_for_legend = 2.5 * margin * (plot.legend is not None)
    bottom, top = plot.viewRange()[1]
    if low - room_for_legend < bottom or high > top or top - bottom > 3 * (high - low + 2 * margin):
        plot.setYRange(low - margin - room_for_legend, high + margin, padding=0)
