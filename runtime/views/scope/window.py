"""The scope's window. It only reads: the loop, the recording and the triggers run on threads of their own."""

from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PySide6 import QtCore, QtGui, QtWidgets

from ...live.follower import Follower
from ...recording.reader import Recording
from ...signals import RPM, Columns
from ..style import BLACK
from .history import History, LiveHistory, StoredHistory
from .traces import Traces, shown_columns
from .trigger_bar import TriggerBar

_FRAME_MS = 30
_FIRST_WIDTH = 2.0  # s


class ScopeWindow(QtWidgets.QMainWindow):
    """Shows `history`. The wheel zooms in time, and dragging pans."""

    def __init__(self, title: str, history: History, period: float) -> None:
        super().__init__()
        self.setWindowTitle(f"deltaflux scope: {title}")
        self.resize(1200, 760)
        self.history, self.traces = history, Traces(list(history.rows), period)
        self.setCentralWidget(self.traces)
        self.tools = self.addToolBar("View")
        self.cursors = self._add_action("Cursors", "C", checkable=True)
        self._add_action("Show all", "A").triggered.connect(self.show_all)
        self._add_action("Save picture…", "Ctrl+S").triggered.connect(self._ask_and_save)
        self.health, self.readout = QtWidgets.QLabel(), QtWidgets.QLabel()
        for label in (self.health, self.readout):
            label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
            label.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Preferred)
            self.statusBar().addWidget(label, 1)
        self.warning = QtWidgets.QLabel(wordWrap=True, textFormat=QtCore.Qt.TextFormat.PlainText, margin=6)
        self.warning.setStyleSheet("background: #FBE9D0; color: black")
        self.warning.hide()
        self.setMenuWidget(self.warning)
        self.cursor_lines = [self._add_cursor() for _ in range(2)]
        self.cursors.toggled.connect(self._place_cursors)
        self.traces.plots[0].sigXRangeChanged.connect(lambda: self.traces.draw(self.history))
        self.show_all()

    def show_all(self) -> None:
        if len(t := self.history.rows["t"]):
            self.traces.set_span(float(t[0]), float(t[-1]))

    def show_warning(self, text: str) -> None:
        """Above the plots. An empty text removes it."""
        if text != self.warning.text():
            self.warning.setText(text)
            self.warning.setVisible(bool(text))

    def save_picture(self, path: Path) -> bool:
        """Returns whether the picture could be written."""
        return self.grab().save(str(path))

    def _add_action(self, text: str, key: str, checkable: bool = False) -> QtGui.QAction:
        action = self.tools.addAction(text)
        action.setShortcut(key)
        action.setToolTip(f"{text} ({key})")
        action.setCheckable(checkable)
        return action

    def _ask_and_save(self) -> None:
        dialog = QtWidgets.QFileDialog(self, "Save picture", "scope.png", "PNG (*.png)")
        dialog.setAcceptMode(QtWidgets.QFileDialog.AcceptMode.AcceptSave)  # asks before it replaces a file
        dialog.setDefaultSuffix("png")
        if dialog.exec() and not self.save_picture(Path(dialog.selectedFiles()[0])):
            QtWidgets.QMessageBox.warning(self, "Not saved", "The picture could not be written. Choose another folder.")

    def _add_cursor(self) -> pg.InfiniteLine:
        """One line in each plot, which move together. Returns the first."""
        lines = [pg.InfiniteLine(movable=True, pen=pg.mkPen(BLACK, width=2, dash=(3, 3))) for _ in self.traces.plots]

        def follow(moved: pg.InfiniteLine) -> None:
            for line in lines:
                line.setValue(moved.value())
            self._read_cursors()

        for plot, line in zip(self.traces.plots, lines, strict=True):
            plot.addItem(line, ignoreBounds=True)
            line.hide()
            line.sigPositionChanged.connect(follow)
            self.cursors.toggled.connect(line.setVisible)
        return lines[0]

    def _place_cursors(self) -> None:
        start, end = self.traces.span
        for line, share in zip(self.cursor_lines, (1 / 3, 2 / 3), strict=True):
            line.setValue(start + share * (end - start))
        self._read_cursors()

    def _read_cursors(self) -> None:
        rows, lines = self.history.rows, []
        if self.cursors.isChecked() and len(t := rows["t"]):
            picked = [min(int(np.searchsorted(t, line.value())), len(t) - 1) for line in self.cursor_lines]
            lines = [
                f"{t[k]:.4f} s   {np.hypot(rows['i_alpha'][k], rows['i_beta'][k]):.4g} A   "
                f"{rows['omega_m'][k] / RPM:.1f} rpm   "
                f"{rows['psi_magnitude'][k]:.4f} Wb ∠ {rows['psi_angle'][k]:.3f}   {rows['torque'][k]:.4g} N·m"
                for k in picked
            ]
            lines[1] += f"   Δt {t[picked[1]] - t[picked[0]]:.4f} s"
        self.readout.setText("\n".join(lines))


class LiveScopeWindow(ScopeWindow):
    """Follows a run. Pausing keeps a copy of the last minute to look through, while the run goes on."""

    def __init__(self, title: str, follower: Follower) -> None:
        session = follower.session
        self._live = LiveHistory(shown_columns(session.example_rows))
        super().__init__(title, self._live, session.config.observer.period)
        self._follower, self._captures_shown = follower, 0
        self.pause = self._add_action("Pause", "Space", checkable=True)
        self.pause.toggled.connect(self._set_paused)
        self.cursors.toggled.connect(lambda shown: self.pause.setChecked(shown or self.pause.isChecked()))
        self.trigger = TriggerBar(session.capturer) if session.capturer else None
        if self.trigger:
            self.addToolBar(self.trigger)
        self.traces.set_span(0, _FIRST_WIDTH)
        self.timer = QtCore.QTimer(self, interval=_FRAME_MS, timerType=QtCore.Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.refresh)
        self.timer.start()

    def refresh(self) -> None:
        """Take the run's new rows, and update the status, the warnings and, unless paused, the plots."""
        rows = self._follower.look()
        self._live.add(rows)
        self.health.setText(self._follower.status())
        if self.trigger:
            self.trigger.show_state()
            self._show_new_capture()
        self.show_warning("\n".join(self._follower.notices()))
        if len(rows["t"]) and not self.pause.isChecked():
            self._scroll(rows)

    def _scroll(self, rows: Columns) -> None:
        start, end = self.traces.span
        newest = max(float(rows["t"][-1]), end - start)
        if newest == end:
            self.traces.draw(self.history)
        self.traces.set_span(newest - (end - start), newest)

    def _set_paused(self, is_paused: bool) -> None:
        self.history = self._live.frozen() if is_paused and len(self._live.rows["t"]) else self._live
        if not is_paused:
            self.cursors.setChecked(False)

    def _show_new_capture(self) -> None:
        capturer = self._follower.session.capturer
        if capturer and len(capturer.captures) > self._captures_shown:
            self._captures_shown = len(capturer.captures)
            self.pause.setChecked(True)
            self.history = StoredHistory(map(shown_columns, Recording(capturer.captures[-1].path).chunks()))
            self.show_all()
