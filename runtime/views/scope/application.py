"""Starts Qt, or says what is missing."""

import os
import subprocess
import sys
from typing import Any

from ...endings import on_stop_signal
from ...errors import InputError, import_extra

_LINUX_REMEDY = "Check DISPLAY; on Debian and Ubuntu, install libegl1, libxkbcommon-x11-0 and libxcb-cursor0."
_WITHOUT_A_WINDOW = "Or record with `deltaflux run --record FILE.arrows`, and look with `deltaflux report`."


def start_application() -> Any:
    """The QApplication. Raises InputError if the display or the `scope` extra is missing."""
    has_desktop = sys.platform in ("win32", "darwin")
    if not has_desktop and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise InputError(
            f"The scope needs a display, and there is none. Use a desktop, or `ssh -X`. {_WITHOUT_A_WINDOW}"
        )
    import_extra("PySide6", "scope", "The scope")
    if "PySide6.QtWidgets" not in sys.modules:
        _try_in_another_process()
    widgets = import_extra("PySide6.QtWidgets", "scope", "The scope")
    import_extra("pyqtgraph", "scope", "The scope")
    return widgets.QApplication.instance() or widgets.QApplication(["deltaflux"])


def show_until_closed(application: Any, window: Any) -> None:
    """Run Qt until the window closes. Ctrl-C, SIGTERM and SIGHUP close it too."""
    from PySide6.QtCore import QTimer

    waker = QTimer(window, interval=200)  # Python handles a signal only when it gets to run
    waker.timeout.connect(lambda: None)
    waker.start()
    with on_stop_signal(window.close):
        window.show()
        application.exec()


def _try_in_another_process() -> None:
    """Raise InputError if Qt cannot reach the display. Trying that here would abort this process."""
    script = "from PySide6.QtWidgets import QApplication; QApplication([])"
    trial = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True, errors="replace")
    if trial.returncode:
        lines = trial.stderr.strip().splitlines() or ["no reason given"]
        raise InputError(
            f"Qt cannot open the display ({lines[-1] if lines[0].startswith('Traceback') else lines[0]}). "
            f"{_LINUX_REMEDY if sys.platform == 'linux' else 'Start it from a desktop.'} {_WITHOUT_A_WINDOW}"
        )
