"""The simulated drive on a socket, which is its only cable on Windows and macOS."""

import socket
import threading

import pytest

from deltaflux.hil import cables, run_scenario
from deltaflux.hil.server import DriveServer
from deltaflux.live.session import Session
from support import config, recorded


def test_the_closed_loop_gives_the_same_rows_as_in_process(tmp_path, monkeypatch):
    monkeypatch.setattr(cables, "_HAS_PTY", False)
    for mode in ("in-process", "lock-step"):
        run_scenario("closed-loop", {"scenario.duration": 0.05, "checks": []}, mode=mode, record=tmp_path / mode)
    expected, rows = recorded(tmp_path / "in-process"), recorded(tmp_path / "lock-step")
    assert len(rows["t"]) == 500
    assert {name: rows[name].tobytes() for name in rows} == {name: expected[name].tobytes() for name in expected}


def test_an_unplugged_drive_comes_back_under_the_same_name():
    settings = config(link__reply=True, drive__faults={"unplugs": [[0.01, 0.02]]})
    server = DriveServer(settings, "lock-step", "socket://localhost:0")
    (drive := threading.Thread(target=server.serve, args=(300,), daemon=True)).start()
    session = Session(settings, server.port, duration=0.03, uses_clock=False)
    session.start()
    session.wait(60)
    summary = session.finish()
    drive.join(60)
    assert (summary["frames_received"], summary["frames_lost"], summary["reconnects"]) == (200, 100, 1)


@pytest.mark.parametrize(
    ("name", "words"), [("COM3", "only on Linux"), ("loop://", "cannot listen"), ("socket://127.0.0.1:{}", "not free")]
)
def test_a_port_that_the_drive_cannot_be_gets_one_line(cli, monkeypatch, name, words):
    monkeypatch.setattr(cables, "_HAS_PTY", False)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        err = cli("drive", "--port", name.format(taken.getsockname()[1]), status=2).err
    assert (words in err, err.count("\n")) == (True, 1)
