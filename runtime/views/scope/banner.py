"""A strip of text above the plots."""

from PySide6 import QtCore, QtGui, QtWidgets

from .plotting import INK

_MOST_LINES = 3


class Banner(QtWidgets.QTextEdit):
    """Is hidden while it has no text, and scrolls a long one, so that the plots keep their room."""

    def __init__(self, colour: str) -> None:
        super().__init__(readOnly=True)
        self.setStyleSheet(f"QTextEdit {{ background: {colour}; color: {INK}; border: none }}")
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.text = ""
        self.hide()

    def show_text(self, text: str) -> None:
        if text != self.text:
            self.text = text
            self.setPlainText(text)
            self.setVisible(bool(text))
            self._fit_height()

    def resizeEvent(self, event: QtGui.QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_height()

    def _fit_height(self) -> None:
        most = _MOST_LINES * self.fontMetrics().lineSpacing() + 2 * self.document().documentMargin() + _MOST_LINES
        needed, policy = self.document().size().height(), QtCore.Qt.ScrollBarPolicy
        self.setVerticalScrollBarPolicy(policy.ScrollBarAlwaysOn if needed > most else policy.ScrollBarAlwaysOff)
        self.document().setTextWidth(self.viewport().width())  # within a resize, Qt does not wrap again for the bar
        self.setFixedHeight(round(min(needed, most)))
