import os
import subprocess
import sys
import time

import numpy as np
import pytest

from deltaflux.hil.drive.building import with_truth
from deltaflux.live.follower import Follower
from deltaflux.live.session import Session
from deltaflux.views.scope.history import LiveHistory, StoredHistory
from support import DELTAFLUX, RPM, Host, T, config, recorded, started, traction_frames, wait_until
from systems import linux_only, press_ctrl_c

os.environ["QT_QPA_PLATFORM"] = "offscreen"
widgets = pytest.importorskip("PySide6.QtWidgets", reason="Qt needs libegl1 and libgl1", exc_type=ImportError)

from deltaflux.signals import Status  # noqa: E402
from deltaflux.views.scope.traces import shown_columns  # noqa: E402
from deltaflux.views.scope.window import LiveScopeWindow, ScopeWindow  # noqa: E402


@pytest.fixture(scope="module")
def application():
    return widgets.QApplication.instance() or widgets.QApplication([])


def open_live(virtual_drive, tmp_path, duration, pace, **overrides):
    settings = with_truth(config(**overrides))
    files = {"record": tmp_path / "run.arrows", "capture": tmp_path / "captures"}
    follower = Follower(Session(settings, virtual_drive(settings, pace=pace).port, duration=duration, **files))
    window = LiveScopeWindow("test", follower)
    window.show()
    return follower, window


def test_the_window_plots_what_the_simulated_drive_does(application, virtual_drive, tmp_path):
    follower, window = open_live(virtual_drive, tmp_path, 3.0, "fast", drive__faults__loss=0.001)
    follower.session.start()
    wait_until(lambda: application.processEvents() or window.traces.span[1] > 2.9998)
    follower.finish()
    rows, curves = recorded(tmp_path / "run.arrows"), window.traces.curves
    shown = rows["t"] >= curves["torque"].getData()[0][0]
    assert window.traces.span == pytest.approx((0.9999, 2.9999))
    for name, scale in (("i_alpha", 1), ("omega_m", RPM), ("psi_magnitude", 1), ("psi_angle", 1), ("torque", 1)):
        plotted = curves[name].getData()[1]
        assert len(plotted) < 1100
        assert (plotted.min(), plotted.max()) == pytest.approx(
            (rows[name][shown].min() / scale, rows[name][shown].max() / scale)
        )
    assert np.hypot(*window.traces.locus.getData()) == pytest.approx(0.8, rel=0.01)
    bridged = rows["t"][shown & (rows["status"] == Status.BRIDGED)]
    assert len(bridged) > 5
    assert all(any(start <= t <= end for start, end in window.traces.shading[0].spans[Status.BRIDGED]) for t in bridged)
    assert f"{np.count_nonzero(rows['status'])} lost" in window.health.text()

    window.cursors.trigger()
    window.cursor_lines[0].setValue(2.5)
    assert window.pause.isChecked()
    assert window.readout.text().startswith("2.5000 s")
    assert f"{rows['psi_magnitude'][25_000]:.4f} Wb" in window.readout.text()
    assert window.save_picture(tmp_path / "scope.png")
    window.close()


def test_a_blocked_window_costs_the_recording_and_the_trigger_nothing(application, virtual_drive, tmp_path):
    follower, window = open_live(virtual_drive, tmp_path, 5.0, "real-time")
    window.trigger.source.setCurrentText("speed_rpm")
    window.trigger.level.setValue(1000)
    window.trigger.arm.trigger()
    follower.session.start()
    while follower.session.running:
        time.sleep(0.1)  # no event is handled for the whole five seconds
    summary = follower.finish()
    assert (summary["problem"], len(recorded(tmp_path / "run.arrows")["t"])) == (None, 50_000)
    window.refresh()
    fired = summary["captures"][0]["time"]
    assert (window.pause.isChecked(), window.trigger.arm.isChecked()) == (True, False)
    assert window.traces.span == pytest.approx((fired - 0.1, fired + 0.4))
    window.close()


def test_a_spike_in_a_long_file_shows_at_every_zoom(application):
    def chunks():
        rows = shown_columns(Host().feed(b"".join(traction_frames())).rows())
        for k in range(50):
            yield rows | {
                "t": rows["t"] + k * 24_001 * T,
                "torque": np.where((k == 33) & (rows["t"] == 1), np.float32(9e3), rows["torque"]),
            }

    window, at = ScopeWindow("file", StoredHistory(chunks()), T), 33 * 24_001 * T + 1
    for width in (500, 10, 0.001):
        window.traces.set_span(at - width, at + width)
        assert window.traces.curves["torque"].getData()[1].max() == 9e3


def test_the_live_history_keeps_the_newest_minute_in_fixed_memory():
    history = LiveHistory({"t": np.zeros(0)})
    for k in range(40):
        history.add({"t": np.arange(k * 70_000, (k + 1) * 70_000.0)})
    assert np.array_equal(history.rows["t"], np.arange(2_200_000, 2_800_000))


def test_the_command_runs_until_ctrl_c(tmp_path):
    with started("scope", "--record", tmp_path / "run.arrows") as scope:
        wait_until(lambda: (tmp_path / "run.arrows").exists() and (tmp_path / "run.arrows").stat().st_size > 300_000)
        press_ctrl_c(scope)
        out, err = scope.communicate(timeout=60)
    assert (scope.returncode, " 0 lost" in out, "Traceback" in err) == (0, True, False)


@pytest.mark.parametrize(
    ("variables", "words"),
    [pytest.param({}, "needs a display", marks=linux_only("DISPLAY")), ({"QT_QPA_PLATFORM": "none"}, "cannot open")],
)
def test_with_no_display_it_says_what_to_do(variables, words):
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key and key != "QT_QPA_PLATFORM"}
    answer = subprocess.run([*DELTAFLUX, "scope"], env=environment | variables, capture_output=True, text=True)
    assert (answer.returncode, words in answer.stderr, "deltaflux report" in answer.stderr) == (2, True, True)


def test_without_the_extra_it_gives_the_install_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyqtgraph", None)
    assert 'pip install ".[scope]"' in cli("scope", status=2).err
