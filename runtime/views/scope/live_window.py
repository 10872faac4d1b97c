"""The scope's window on a live run. It only reads: the loop, the recording and the triggers have their own threads."""

from PySide6 import QtCore

from ...live.capture import Capturer
from ...live.follower import Follower
from ...observers.derived import Derived
from ...recording.reader import Recording
from ...signals import Columns
from .history import LiveHistory, StoredHistory
from .layout import Layout
from .trigger_bar import TriggerBar
from .window import ScopeWindow

_FRAME_MS = 30
_FIRST_WIDTH = 2.0  # s


class LiveScopeWindow(ScopeWindow):
    """Follows a run. Pausing keeps a copy of the last minute to look through, while the run goes on."""

    def __init__(self, title: str, follower: Follower, layout: Layout) -> None:
        session = follower.session
        derived = Derived(list(session.example_rows), session.config.observer.period, session.config)
        self._live = LiveHistory(session.example_rows, derived)
        super().__init__(title, self._live, layout)
        self._follower, self._captures_shown = follower, 0
        self._width = _FIRST_WIDTH  # s in view when it was paused
        self.tools.addSeparator()
        self.pause = self._add_switch("Pause", "Space", self._pause_or_go_on)
        self.cursors.toggled.connect(lambda is_shown: self.pause.setChecked(is_shown or self.pause.isChecked()))
        if session.capturer:
            self._add_trigger(session.capturer)
        self.traces.set_span(0, _FIRST_WIDTH)
        self.timer = QtCore.QTimer(self, interval=_FRAME_MS, timerType=QtCore.Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.refresh)
        self.timer.start()

    def refresh(self) -> None:
        """Take the run's new rows, and update the status, the warnings and, unless paused, the plots."""
        self._follower.look(self._add)
        self.health.setText(self._follower.status())
        self.warning.show_text("\n".join(self._follower.notices()))
        if capturer := self._follower.session.capturer:
            self._follow_trigger(capturer)

    def _add(self, rows: Columns) -> None:
        self._live.add(rows)
        if not self.pause.isChecked():
            self._scroll(self.traces.span[1] - self.traces.span[0])

    def _add_trigger(self, capturer: Capturer) -> None:
        self.trigger = TriggerBar(capturer)
        self.addToolBarBreak()
        self.addToolBar(self.trigger)
        self.trigger.hide()
        self.shows_trigger = self._add_switch("Trigger", "T", lambda: self.trigger.setVisible(self.trigger.isHidden()))
        self.shows_trigger.setChecked(capturer.armed is not None)

    def _scroll(self, width: float) -> None:
        """Show the newest `width` seconds."""
        end = float(self._live.rows["t"][-1:].max(initial=width))
        self.traces.set_span(end - width, end)

    def _pause_or_go_on(self) -> None:
        if self.pause.isChecked():
            self._width = self.traces.span[1] - self.traces.span[0]
            self.traces.history = self._live.frozen() if len(self._live.rows["t"]) else self._live
            return
        self.traces.history = self._live
        self.cursors.setChecked(False)
        self.notice.show_text("")
        self._scroll(self._width)

    def _follow_trigger(self, capturer: Capturer) -> None:
        """Pause on a new capture and show it. Until then, mark the level that is armed."""
        self.trigger.show_state()
        if len(capturer.captures) > self._captures_shown:
            self._captures_shown, capture = len(capturer.captures), capturer.captures[-1]
            self.pause.setChecked(True)
            self.traces.history = StoredHistory(Recording(capture.path).chunks(), self._live.derived)
            self.show_all()
            self._place_cursors()
            self.show_capture(capture, "Space goes back to the run.")
        elif not self.notice.text:
            self.traces.mark_trigger(capturer.armed, None)
