import itertools
import os
import subprocess
import sys
import time
from pathlib import Path

import matplotlib
import numpy as np
import pytest

from deltaflux.hil.drive.building import with_truth
from deltaflux.live.follower import Follower
from deltaflux.live.session import Session
from deltaflux.observers.derived import Derived
from deltaflux.signals import Status
from deltaflux.views.scope.history import StoredHistory
from deltaflux.views.scope.layout import Layout
from deltaflux.views.style import BLUE, VERMILION
from support import DELTAFLUX, RPM, T, config, drive_log, recorded, started, wait_until, write_csv
from systems import IS_WINDOWS, linux_only, press_ctrl_c

os.environ["QT_QPA_PLATFORM"] = "offscreen"
if IS_WINDOWS:  # offscreen, Qt finds no font there by itself
    os.environ["QT_QPA_FONTDIR"] = os.path.join(matplotlib.get_data_path(), "fonts", "ttf")
widgets = pytest.importorskip("PySide6.QtWidgets", reason="Qt needs libegl1 and libgl1", exc_type=ImportError)

from PySide6 import QtCore, QtGui  # noqa: E402

from deltaflux.views.scope.live_window import LiveScopeWindow  # noqa: E402
from deltaflux.views.scope.window import ScopeWindow  # noqa: E402


@pytest.fixture(scope="module")
def application():
    return widgets.QApplication.instance() or widgets.QApplication([])


def open_live(virtual_drive, tmp_path, duration, pace, **overrides):
    settings = with_truth(config(**overrides))
    files = {"record": tmp_path / "run.arrows", "capture": tmp_path / "captures"}
    follower = Follower(Session(settings, virtual_drive(settings, pace=pace).port, duration=duration, **files))
    window = LiveScopeWindow("test", follower, Layout())
    window.show()
    return follower, window


def readings_of(window):
    window.measure()
    items = map(window.readings.table.topLevelItem, range(window.readings.table.topLevelItemCount()))
    return {item.text(0): [float(item.text(k)) for k in range(1, 5)] for item in items}


def test_the_window_plots_what_the_simulated_drive_does(application, virtual_drive, tmp_path):
    follower, window = open_live(virtual_drive, tmp_path, 3.0, "fast", drive__faults__loss=0.001)
    follower.session.start()
    wait_until(lambda: application.processEvents() or window.traces.span[1] > 2.9998)
    follower.finish()
    rows, curves = recorded(tmp_path / "run.arrows"), window.traces.curves
    shown = rows["t"] >= curves["torque"].getData()[0][0]
    assert window.traces.span == pytest.approx((0.9999, 2.9999))
    rows["speed_rpm"] = rows["omega_m"] / RPM
    rows["psi_magnitude_true"] = np.hypot(rows["psi_alpha_true"], rows["psi_beta_true"])
    for name in ("i_alpha", "speed_rpm", "psi_magnitude", "psi_angle", "torque"):
        plotted = curves[name].getData()[1]
        assert len(plotted) < 1100
        assert (plotted.min(), plotted.max()) == pytest.approx((rows[name][shown].min(), rows[name][shown].max()))
    assert curves["psi_magnitude_true"].getData()[1].max() == pytest.approx(
        np.nanmax(rows["psi_magnitude_true"][shown])
    )
    assert np.hypot(*window.locus.curve.getData()) == pytest.approx(0.8, rel=0.01)
    bridged = rows["t"][shown & (rows["status"] == Status.BRIDGED)]
    assert len(bridged) > 5
    assert all(any(start <= t <= end for start, end in window.traces.flagged[Status.BRIDGED]) for t in bridged)
    assert f"{np.count_nonzero(rows['status'])} lost" in window.health.text()

    window.cursors.trigger()
    window.traces.set_cursors([2.5, 2.6])
    assert window.pause.isChecked()
    assert readings_of(window)["torque (N·m)"][0] == pytest.approx(rows["torque"][25_000], rel=1e-3)
    assert window.readings.caption.text().startswith("2.5000 s to 2.6000 s")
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
    marked = [panel for panel in window.traces.panels if panel.level.isVisible()]
    assert [("speed_rpm" in panel.curves, panel.level.value()) for panel in marked] == [(True, 1000)]
    assert {(panel.instant.isVisible(), panel.instant.value()) for panel in window.traces.panels} == {(True, fired)}
    assert "speed_rpm rose through 1000 rpm" in window.notice.text
    assert "capture-0001.arrows" in window.notice.text
    window.pause.trigger()
    window.refresh()
    assert (window.notice.isVisible(), marked[0].instant.isVisible()) == (False, False)
    assert np.ptp(window.traces.span) == pytest.approx(2)
    window.close()


@pytest.fixture
def scope(cli, application, tmp_path, monkeypatch):
    """Runs `scope` with these words, gives its window to `use`, and closes that. Returns what `cli` does."""
    monkeypatch.setenv("DELTAFLUX_SCOPE_LAYOUT", str(tmp_path / "settings" / "scope.json"))

    def run(use, *words):
        earlier = set(application.topLevelWidgets())

        def in_place_of_the_event_loop():
            (window,) = (each for each in set(application.topLevelWidgets()) - earlier if isinstance(each, ScopeWindow))
            try:
                application.processEvents()
                use(window)
            finally:
                window.close()

        monkeypatch.setattr(application, "exec", in_place_of_the_event_loop)
        return cli("scope", *words)

    return run


def mains_log(path="log.csv", voltages=True):
    """0.3 s of 5 A at 50 Hz."""
    t = np.arange(3000) * T
    current, voltage = (size * np.exp(2j * np.pi * 50 * t) for size in (5, 300j))
    columns = {"t": t, "i_alpha": current.real, "i_beta": current.imag, "omega_m": np.full(3000, 1450 * RPM)}
    return write_csv(path, columns | ({"u_alpha": voltage.real, "u_beta": voltage.imag} if voltages else {}))


def tick(panel, name):
    """Through the panel's menu."""
    panel.chooser.menu().aboutToShow.emit()
    next(each for each in panel.chooser.menu().actions() if each.text().startswith(f"{name} ")).trigger()


def shown(window):
    return [list(panel.curves) for panel in window.traces.panels]


def test_a_plain_log_is_replayed_and_measured(scope, cli):
    def use(window):
        assert ["u_alpha", "u_beta"] in shown(window)
        assert "settling" in window.flags.text()
        tick(window.traces.panels[0], "voltage")
        window.cursors.trigger()
        window.shows_spectrum.trigger()
        window.traces.set_cursors([0.2999, 0.1])
        readings = readings_of(window)
        assert readings["i_alpha (A)"] == pytest.approx([5, 4.998, 0, 5 / 2**0.5], abs=1e-3)
        assert readings["voltage (V)"] == [300] * 4
        assert window.spectrum.caption.text().startswith("5 A peak at 50.00 Hz")

    scope(use, mains_log(), "--config", "small")
    assert "give the scope --config" in cli("scope", "log.csv", status=2).err
    assert "--save-raw is for a live run" in cli("scope", "log.csv", "--save-raw", "x.bin", status=2).err


def test_a_recording_shows_the_warnings_of_its_replay(scope, cli):
    log = {name: drive_log("small")[name][9000:15_000] for name in ("t", "i_alpha", "i_beta", "omega_m")}
    write_csv("log.csv", log | {"omega_m": -log["omega_m"]})
    findings = cli("replay", "log.csv", "--config", "small", "-o", "run.arrows", "--json").json["findings"]
    seen = []
    scope(lambda window: seen.append(window.warning.text), "run.arrows")
    assert findings
    assert seen == ["\n".join(findings.values())]


def test_the_layout_is_remembered_also_past_a_run_that_lacks_its_signals(scope):
    def edit(window):
        for panel in window.traces.panels[2:]:
            panel.remove.click()
        window.add_panel.trigger()
        tick(window.traces.panels[2], "slip_frequency")
        tick(window.traces.panels[2], "input_power")
        tick(window.traces.panels[0], "i_beta")
        window.shows_spectrum.trigger()

    seen = []
    scope(edit, mains_log(), "--config", "small")
    for log in (mains_log("currents.csv", voltages=False), "log.csv"):
        scope(lambda window: seen.append((shown(window), window.spectrum.isVisible())), log, "--config", "small")
    assert seen == [
        ([["i_alpha"], ["slip_frequency"]], True),
        ([["i_alpha"], ["u_alpha", "u_beta"], ["slip_frequency", "input_power"]], True),
    ]


def test_a_layout_that_can_be_neither_read_nor_written_stops_nothing(scope):
    Path(os.environ["DELTAFLUX_SCOPE_LAYOUT"]).mkdir(parents=True)
    seen = []
    said = scope(lambda window: seen.extend(shown(window)), mains_log(), "--config", "small").err
    assert (len(seen), "its default" in said, "was not kept" in said) == (6, True, True)


def window_on(rows, **layout):
    window = ScopeWindow("file", StoredHistory([rows], Derived(list(rows), T)), Layout(**layout))
    window.show()
    widgets.QApplication.processEvents()
    return window


def made_up_rows(start=0.0):
    t = np.arange(2000) * T
    rows = dict.fromkeys(("i_alpha", "i_beta", "psi_alpha", "psi_beta", "psi_angle"), np.sin(300 * t, dtype="f"))
    rows |= {"omega_m": np.float32(157 + t), "psi_magnitude": np.ones(2000, "f"), "torque": np.float32(-9e4 * t)}
    return {"t": start + t, "status": np.zeros(2000, np.uint16)} | rows


def test_a_line_is_painted_wherever_the_view_moves(application):
    window = window_on(made_up_rows())
    for start in (0, 5, 9):  # as in a live run, beyond all that was ever in view
        window.traces.history = StoredHistory([made_up_rows(start)], window.traces.history.derived)
        window.traces.set_span(start, start + 0.04)
        picture = window.traces.panels[0].plot.grab().toImage()
        column = [picture.pixelColor(picture.width() // 2, y).name().upper() for y in range(picture.height())]
        assert {BLUE, VERMILION} & set(column)
    window.close()


def turn_wheel(panel, modifiers):
    at = QtCore.QPointF(panel.plot.viewport().rect().center())
    event = QtGui.QWheelEvent(at, at, QtCore.QPoint(), QtCore.QPoint(0, 480), QtCore.Qt.NoButton, modifiers,
                              QtCore.Qt.NoScrollPhase, False)  # fmt: skip
    widgets.QApplication.sendEvent(panel.plot.viewport(), event)


def test_the_wheel_zooms_all_panels_in_time_and_with_ctrl_one_in_height(application):
    window = window_on(made_up_rows())
    panel, span = window.traces.panels[0], window.traces.span
    height = np.ptp(panel.view.viewRange()[1])
    turn_wheel(panel, QtCore.Qt.ControlModifier)
    assert window.traces.span == pytest.approx(span)
    turn_wheel(panel, QtCore.Qt.NoModifier)
    assert np.ptp(window.traces.span) < np.ptp(span) / 2
    assert {tuple(each.view.viewRange()[0]) for each in window.traces.panels} == {window.traces.span}
    assert np.ptp(panel.view.viewRange()[1]) < height / 2
    panel.fit.click()
    assert np.ptp(panel.view.viewRange()[1]) == pytest.approx(height, rel=0.01)
    window.close()


@pytest.mark.parametrize("switches", [("cursors", "shows_spectrum"), ("shows_spectrum", "cursors")])
def test_a_view_is_filled_whichever_is_switched_on_first(application, monkeypatch, switches):
    monkeypatch.setattr("deltaflux.views.scope.window._MEASURING_MS", 0)
    window = window_on(made_up_rows(0))
    for name in switches:
        getattr(window, name).trigger()
        for _ in range(5):
            application.processEvents()
    assert " peak at " in window.spectrum.caption.text()
    assert window.readings.table.topLevelItemCount() > 0
    window.close()


@pytest.mark.parametrize("is_shown", [False, True])
def test_a_long_warning_does_not_run_under_its_scroll_bar(application, is_shown):
    window = window_on(made_up_rows(0))
    window.setVisible(is_shown)
    banner = window.warning
    banner.show_text("A long warning. " * 200)
    window.show()
    for _ in range(5):
        application.processEvents()
    assert banner.document().textWidth() == banner.viewport().width() < banner.width()
    window.close()


@pytest.mark.parametrize("start", [0, 1.7e9])
def test_no_labels_collide_in_a_small_window(application, start):
    rows = made_up_rows(start) | {"<b>&x": np.full(2000, np.inf, "f")}
    panels = [["i_alpha", "<b>&x"], ["omega_m"], ["psi_magnitude"], ["psi_angle"], ["torque"], ["i_d"]]
    window = window_on(rows, width=800, height=500, shows_spectrum=True, panels=panels)
    window.cursors.trigger()
    window.warning.show_text("A long warning. " * 200)
    window.measure()
    application.processEvents()
    assert (window.width(), window.height()) == (800, 500)
    assert "&lt;b&gt;&amp;x" in window.traces.panels[0].legend.text()
    axes = [panel.plot.getAxis("left") for panel in window.traces.panels] + [window.traces.time_axis.getAxis("bottom")]
    canvas = QtGui.QPixmap(1, 1)
    with QtGui.QPainter(canvas) as painter:
        labels = [axis.generateDrawSpecs(painter)[2] for axis in axes]
    for of_one_axis in labels:
        assert len({text for _, _, text in of_one_axis}) == len(of_one_axis) >= 2
        assert not any(one[0].intersects(other[0]) for one, other in itertools.combinations(of_one_axis, 2))
    window.close()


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
