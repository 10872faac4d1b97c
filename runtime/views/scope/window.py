"""The scope's window, as it shows a file."""

from collections.abc import Callable
from pathlib import Path

from PySide6 import QtCore, QtGui, QtWidgets

from ...live.capture import Capture
from ...signals import flag_words
from ..style import FLAG_COLOURS
from .banner import Banner
from .history import History
from .layout import MOST_PANELS, Layout
from .plotting import plain_label, stacked, swatch
from .side_views import Locus, Readings, SpectrumView
from .traces import Traces

_MEASURING_MS = 200  # the spectrum and the readings take every sample, so they are renewed less often than the lines
_SIDE_SHARE, _MEASURING_WIDTH = 0.25, 46  # the side views' width: of the window's, and in digits while measuring
_EVENTS = {
    "rising": "rose through", "falling": "fell through", "either": "crossed", "above": "was at or above",
    "below": "was below",
}  # fmt: skip


class ScopeWindow(QtWidgets.QMainWindow):
    """Shows `history` as `layout` says. `current_layout` gives what the user has made of that."""

    def __init__(self, title: str, history: History, layout: Layout) -> None:
        super().__init__()
        self.setWindowTitle(f"deltaflux scope: {title}")
        self.setContextMenuPolicy(QtCore.Qt.ContextMenuPolicy.NoContextMenu)  # it would offer to hide the toolbars
        self.resize(QtCore.QSize(layout.width, layout.height).boundedTo(self.screen().availableSize()))
        self.traces = Traces(history, layout.panels)
        self.locus, self.readings = Locus(), Readings()
        self.spectrum = SpectrumView(history.derived.catalogue, layout.spectrum_signal)
        self.warning, self.notice = Banner("#FBE9D0"), Banner("#DCEEF8")
        self.health, self.flags = plain_label(), plain_label(wordWrap=True)
        self.flags.setTextFormat(QtCore.Qt.TextFormat.RichText)
        self._measuring = QtCore.QTimer(self, interval=_MEASURING_MS, singleShot=True)
        self._measuring.timeout.connect(self.measure)
        self._arrange()
        self._add_tools()
        self.shows_locus.setChecked(layout.shows_locus)
        self.shows_spectrum.setChecked(layout.shows_spectrum)
        self._show_side_views()
        self.traces.drawn.connect(self._follow_traces)
        self.traces.cursors_moved.connect(self._measure_soon)
        self.spectrum.source.currentIndexChanged.connect(self._measure_soon)
        self.show_all()

    def current_layout(self) -> Layout:
        return Layout(
            panels=self.traces.chosen,
            shows_locus=self.shows_locus.isChecked(),
            shows_spectrum=self.shows_spectrum.isChecked(),
            spectrum_signal=self.spectrum.source.currentData(),
            width=self.width(),
            height=self.height(),
        )

    def show_all(self) -> None:
        if len(t := self.traces.history.rows["t"]):
            self.traces.set_span(float(t[0]), float(t[-1]))

    def show_capture(self, capture: Capture, advice: str = "") -> None:
        """Mark the trigger's level and instant, and say what happened."""
        trigger = capture.trigger
        if trigger.signal:
            catalogue = self.traces.history.derived.catalogue
            unit = catalogue.find(trigger.signal)[0].unit if trigger.signal in catalogue.names else ""
            event = f"{trigger.signal} {_EVENTS[trigger.when]} {trigger.level:g} {unit}".rstrip()
        else:
            event = f"the flag {trigger.flag} ({trigger.when})"
        self.notice.show_text(f"Captured at t = {capture.time:.4f} s: {event}. It is in {capture.path}. {advice}")
        self.traces.mark_trigger(trigger, capture.time)

    def measure(self) -> None:
        """Renew the spectrum and the readings, if they are shown."""
        for view in (self.spectrum, self.readings):
            if not view.isHidden():
                view.draw(self.traces)

    def save_picture(self, path: Path) -> bool:
        """Returns whether the picture could be written."""
        return self.grab().save(str(path))

    def _arrange(self) -> None:
        self._side = QtWidgets.QSplitter(QtCore.Qt.Orientation.Vertical, childrenCollapsible=False)
        for view in (self.locus, self.spectrum, self.readings):
            self._side.addWidget(view)
        self._columns = QtWidgets.QSplitter(childrenCollapsible=False)
        self._columns.addWidget(self.traces)
        self._columns.addWidget(self._side)
        self.setCentralWidget(centre := QtWidgets.QWidget(autoFillBackground=True))
        centre.setPalette(QtGui.QPalette(QtGui.QColor("#EFEFEF"), QtGui.QColor("white")))  # also on a dark desktop
        layout = stacked(centre)
        for widget in (self.warning, self.notice, self._columns):
            layout.addWidget(widget, int(widget is self._columns))
        self.statusBar().addWidget(self.health, 2)
        self.statusBar().addWidget(self.flags, 1)

    def _add_tools(self) -> None:
        self.tools = self.addToolBar("View")
        self.tools.setMovable(False)
        self.cursors = self._add_switch("Cursors", "C", self._place_cursors)
        self.shows_spectrum = self._add_switch("Spectrum", "S", self._show_side_views)
        self.shows_locus = self._add_switch("Locus", "L", self._show_side_views)
        self.tools.addSeparator()
        self._add_action("Show all", "A").triggered.connect(self.show_all)
        self.add_panel = self._add_action("Add panel", "P")
        self.add_panel.triggered.connect(self.traces.add_panel)
        self._add_action("Default panels", "Ctrl+D").triggered.connect(lambda: self.traces.set_panels())
        self._add_action("Save picture…", "Ctrl+S").triggered.connect(self._ask_and_save)

    def _add_action(self, text: str, key: str) -> QtGui.QAction:
        action = self.tools.addAction(text)
        action.setShortcut(key)
        action.setToolTip(f"{text} ({key})")
        return action

    def _add_switch(self, text: str, key: str, on_change: Callable[[], None]) -> QtGui.QAction:
        action = self._add_action(text, key)
        action.setCheckable(True)
        action.toggled.connect(lambda: on_change())
        return action

    def _place_cursors(self) -> None:
        start, end = self.traces.span
        shares = (1 / 3, 2 / 3) if self.cursors.isChecked() else ()
        self.traces.set_cursors([start + share * (end - start) for share in shares])
        self._show_side_views()

    def _show_side_views(self) -> None:
        switches = {self.locus: self.shows_locus, self.spectrum: self.shows_spectrum, self.readings: self.cursors}
        for view, switch in switches.items():
            view.setVisible(switch.isChecked())
        self._side.setVisible(any(switch.isChecked() for switch in switches.values()))
        self._side.setSizes([2000, 3000, 4000])  # as proportions
        is_measuring = self.shows_spectrum.isChecked() or self.cursors.isChecked()
        self._side.setMinimumWidth(is_measuring * self.fontMetrics().horizontalAdvance("0" * _MEASURING_WIDTH))
        width = round(_SIDE_SHARE * self.width())
        self._columns.setSizes([self.width() - width, width])
        self._follow_traces()
        self._measure_soon()

    def _follow_traces(self) -> None:
        if self.shows_locus.isChecked():
            self.locus.draw(self.traces)
        names = {flag: flag_words(flag) for flag in self.traces.flagged}
        self.flags.setText("&nbsp; ".join(swatch(FLAG_COLOURS[flag], name, "■") for flag, name in names.items()))
        self.add_panel.setEnabled(len(self.traces.panels) < MOST_PANELS)
        if not self.traces.cursors:  # with them, what is measured does not depend on the view
            self._measure_soon()

    def _measure_soon(self) -> None:
        if not self._measuring.isActive():
            self._measuring.start()

    def _ask_and_save(self) -> None:
        dialog = QtWidgets.QFileDialog(self, "Save picture", "scope.png", "PNG (*.png)")
        dialog.setAcceptMode(QtWidgets.QFileDialog.AcceptMode.AcceptSave)  # asks before it replaces a file
        dialog.setDefaultSuffix("png")
        if dialog.exec() and not self.save_picture(Path(dialog.selectedFiles()[0])):
            QtWidgets.QMessageBox.warning(self, "Not saved", "The picture could not be written. Choose another folder.")
