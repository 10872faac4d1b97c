"""Starts Qt, or says what is missing."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from ...endings import on_stop_signal
from ...errors import InputError, import_extra
from .layout import Layout, read_layout, write_layout
from .libraries import debian_package, missing_libraries

_WITHOUT_A_WINDOW = "Or record with `deltaflux run --record FILE.arrows`, and look with `deltaflux report`."


def start_application() -> Any:
    """The QApplication. Raises InputError if the display or the `scope` extra is missing."""
    has_desktop = sys.platform in ("win32", "darwin")
    if not has_desktop and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise InputError(
            f"The scope needs a display, and there is none. Use a desktop, or `ssh -X`. {_WITHOUT_A_WINDOW}"
        )
    pyside = import_extra("PySide6", "scope", "The scope")
    if "PySide6.QtWidgets" not in sys.modules:
        _try_in_another_process(Path(pyside.__path__[0]))
    widgets = import_extra("PySide6.QtWidgets", "scope", "The scope")
    import_extra("pyqtgraph", "scope", "The scope")
    return widgets.QApplication.instance() or widgets.QApplication(["deltaflux"])


def remembered_layout() -> Layout:
    return read_layout(_layout_file())


def show_until_closed(application: Any, window: Any) -> None:
    """Run Qt until the window closes, and remember its layout. Ctrl-C, SIGTERM and SIGHUP close it too."""
    from PySide6.QtCore import QTimer

    waker = QTimer(window, interval=200)  # Python handles a signal only when it gets to run
    waker.timeout.connect(lambda: None)
    waker.start()
    with on_stop_signal(window.close):
        window.show()
        application.exec()
        write_layout(window.current_layout(), _layout_file())


def _layout_file() -> Path:
    from PySide6.QtCore import QStandardPaths

    settings = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericConfigLocation)
    return Path(os.environ.get("DELTAFLUX_SCOPE_LAYOUT") or Path(settings, "deltaflux", "scope.json"))


def _try_in_another_process(pyside_folder: Path) -> None:
    """Raise InputError if Qt cannot reach the display. Trying that here would abort this process."""
    script = "from PySide6.QtWidgets import QApplication; QApplication([])"
    trial = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True, errors="replace")
    if not trial.returncode:
        return
    if missing := missing_libraries(pyside_folder):
        packages = " ".join(dict.fromkeys(map(debian_package, missing)))
        raise InputError(
            f"Qt cannot start without {', '.join(missing)}. On Debian and Ubuntu, run `sudo apt install {packages}`. "
            f"{_WITHOUT_A_WINDOW}"
        )
    lines = trial.stderr.strip().splitlines() or ["no reason given"]
    reason = lines[-1] if lines[0].startswith("Traceback") else lines[0]
    remedy = "Check DISPLAY and QT_QPA_PLATFORM." if sys.platform == "linux" else "Start it from a desktop."
    raise InputError(f"Qt cannot open the display ({reason}). {remedy} {_WITHOUT_A_WINDOW}")
