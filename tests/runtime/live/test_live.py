import ctypes
import errno
import json
import os
import re
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import serial

from deltaflux.live.ports.linux import port
from deltaflux.live.session import Session
from support import (
    Host,
    T,
    Wire,
    complex_of,
    config,
    error_against_log,
    native_frame,
    read_csv,
    recorded,
    spoil,
    started,
    traction_frames,
    wait_until,
)


def test_a_damaged_stream_at_10_khz_is_tracked_recorded_replayed_and_verified(wire, cli):
    frames, hit = spoil(traction_frames(), 0.01)
    words = ["--config", "reference", "--port", wire.port, "--duration", 2.4001, "--record", "run.arrows", "--json"]
    with started("run", *words) as host:
        wire.wait_for_host()
        wire.send(frames, period=T)
        summary = json.loads(host.communicate(timeout=60)[0])
    assert host.returncode == 0
    assert (summary["samples"], summary["frames_lost"]) == (24_001, len(hit))
    live = recorded("run.arrows")
    assert error_against_log(complex_of(live, "psi"), "traction") < 1e-3
    np.testing.assert_equal(live, Host().feed(b"".join(frames)).rows())

    cli("replay", "run.arrows", "-o", "again.csv")
    for name, values in read_csv("again.csv").items():
        assert np.array_equal(values.astype(live[name].dtype), live[name]), name
    assert cli("verify", "run.arrows", "--json").json["bit_exact"]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_rows_reach_the_disk_while_running_and_survive_any_ending(wire, cli, how):
    status = -9 if how == signal.SIGKILL else 0
    Path("run.arrows").write_text("an earlier run")
    with started("run", "--config", "reference", "--port", wire.port, "--record", "run.arrows", "--force") as host:
        wire.wait_for_host()
        wire.send(traction_frames()[:777])
        wait_until(lambda: os.path.exists("run.arrows") and os.path.getsize("run.arrows") > 30_000)
        wait_until(lambda: len(recorded("run.arrows")["t"]) == 777)
        host.send_signal(how)
        out, err = host.communicate(timeout=60)
    assert (host.returncode, "777 received" in out, "Traceback" in err) == (status, not status, False)
    verdict = cli("verify", "run.arrows", "--json").json
    assert (verdict["samples"], verdict["cut_short"]) == (777, bool(status))


def test_a_stalled_host_counts_what_the_port_refused_meanwhile(wire, cli):
    def frames(first, end):
        return [native_frame(k, 100, -50, 0) for k in range(first, end)]

    with started("run", "--config", "reference", "--port", wire.port, "--record", "run.arrows", "--json") as host:
        wire.wait_for_host()
        wire.send(frames(0, 1000))
        sent_at = time.monotonic()
        wait_until(lambda: os.path.exists("run.arrows") and os.path.getsize("run.arrows") > 30_000)
        wait_until(lambda: len(recorded("run.arrows")["t"]) == 1000)
        host.send_signal(signal.SIGSTOP)
        wire.send(frames(1000, 1200))  # what the port buffers
        time.sleep(max(0, sent_at + 3.5 - time.monotonic()))  # over half of the counter's range
        host.send_signal(signal.SIGCONT)
        fresh = 1000 + round((time.monotonic() - sent_at) / T)
        wire.send(frames(fresh, fresh + 500))
        wait_until(lambda: len(recorded("run.arrows")["t"]) == 1700)
        host.send_signal(signal.SIGINT)
        summary = json.loads(host.communicate(timeout=60)[0])
    assert (summary["frames_lost"], summary["restarts"], summary["pauses"]) == (fresh - 1200, 0, 0)
    assert recorded("run.arrows")["t"][-1] == pytest.approx((fresh + 499) * T)


def test_the_loop_reads_on_while_python_holds_the_gil(wire, tmp_path):
    (tmp_path / "frames").write_bytes(b"".join(traction_frames()))
    session = Session(config(), wire.port, record=tmp_path / "run.arrows")
    session.start()
    wire.send(traction_frames()[:1])
    wait_until(lambda: session.counts()["frames_received"])
    os.set_inheritable(wire.master, True)
    # A PyDLL call keeps the GIL. The sender has 30 times what a pty holds, so it ends only if the loop reads.
    sent = ctypes.PyDLL(None).system(f"bash -c 'timeout 30 cat {tmp_path}/frames >&{wire.master} && sleep 2'".encode())
    wait_until(lambda: session.counts()["samples"] == 24_001)
    summary = session.finish()
    assert (sent, summary["frames_lost"], summary["rows_not_recorded"]) == (0, 0, 0)
    assert len(recorded(tmp_path / "run.arrows")["t"]) == 24_001


def test_unplug_and_reconnect(wire, tmp_path):
    link, frames = tmp_path / "port", traction_frames()
    link.symlink_to(wire.port)
    session = Session(config(), str(link), duration=0.3, uses_clock=False)
    session.start()
    wire.send([*frames[:1000], frames[1000][:7]])
    wait_until(lambda: session.counts()["samples"] == 1000)
    link.unlink()
    wire.close()
    again = Wire()
    link.symlink_to(again.port)
    again.wait_for_host()
    again.send(frames[2500:3000])
    session.wait(60)
    summary = session.finish()
    again.close()
    assert (summary["reconnects"], summary["frames_lost"], summary["problem"]) == (1, 1500, None)


def test_a_socket_url(cli):
    with socket.create_server(("127.0.0.1", 0)) as server:
        session = Session(config(link__reply=True), f"socket://127.0.0.1:{server.getsockname()[1]}", duration=0.1)
        session.start()
        with server.accept()[0] as drive:
            drive.sendall(b"".join(traction_frames()[:1000]))
            assert drive.recv(2) == b"\xa5\x5b"
            session.wait(60)
    assert session.finish()["frames_received"] == 1000


def test_a_port_with_no_descriptor(wire, tmp_path):
    session = Session(config(), f"spy://{wire.port}?file={tmp_path}/spied", duration=0.05)
    session.start()
    wire.send(traction_frames()[:500])
    session.wait(60)
    assert session.finish()["frames_received"] == 500


@pytest.mark.parametrize(("noise", "words"), [(b"", "No bytes"), (b"hello" * 20, "100 bytes arrived")])
def test_it_says_what_it_saw_when_no_frame_comes(wire, cli, noise, words):
    sender = threading.Thread(target=lambda: (wire.wait_for_host(), wire.send([noise])))
    sender.start()
    options = ["--config", "reference", "--set", "link.timeout=1", "--record", "run.arrows"]
    assert words in cli("run", "--port", wire.port, *options, status=1).err
    sender.join()
    assert not os.path.exists("run.arrows")


def test_each_realtime_wish_is_answered(wire, caplog):
    session = Session(config(realtime__cpu=4000, realtime__priority=1), wire.port)
    with caplog.at_level("INFO"):
        session.start()
        granted = session.finish()["realtime"]
    assert (granted["cpu"], sorted(granted)) == (False, ["cpu", "priority"])
    assert "CPU 4000 was not granted" in caplog.text
    assert ("priority 1 granted" in caplog.text) == granted["priority"]


def test_only_the_loops_own_memory_is_locked(wire):
    def kilobytes(key):
        return int(Path("/proc/self/status").read_text().partition(f"{key}:")[2].split()[0])

    session = Session(config(realtime__lock_memory=True), wire.port)
    resident = kilobytes("VmRSS")
    session.start()
    wire.send(traction_frames()[:1])
    wait_until(lambda: session.counts()["samples"])
    locked, grown = kilobytes("VmLck"), kilobytes("VmRSS") - resident
    maps = re.findall(r"^\w+-\w+ r-xp .*?(\S*)$(?s:.*?)^VmFlags:(.*)", Path("/proc/self/smaps").read_text(), re.M)
    locked_code = {Path(file).name.split(".")[0] for file, flags in maps if " lo" in flags}
    granted = session.finish()["realtime"]["lock_memory"]
    assert kilobytes("VmLck") == 0
    if not granted:
        pytest.skip("this user may not lock that much memory")
    ring = (1 << 19) * (8 + 5 * 4 + 2) / 1024  # of each row: its number, five floats and the status
    assert ring < locked < ring + 20_000
    assert grown < 30_000
    assert {"loop", "kernel", "pipeline", "receiver", "libc"} <= locked_code
    assert not any("arrow" in name or "numpy" in name for name in locked_code)


def test_a_custom_baud_rate_is_set_and_the_port_is_free_afterwards(wire):
    for _ in range(2):
        port.Port(wire.port, config(link__baud=2_083_333).link).close()
    assert subprocess.run(["stty", "-F", wire.port, "-a"], capture_output=True, text=True).stdout.count("-brkint") == 1


def test_port_mistakes(wire, cli, monkeypatch):
    def complaint(name, *more):
        err = cli("run", "--config", "reference", "--port", name, *more, status=2).err
        assert err.count("\n") == 1
        return err

    assert "no such port" in complaint("/dev/ttyNONE")
    assert "not a serial port" in complaint(__file__)
    assert "need 1600000 baud" in complaint(wire.port, "--set", "link.baud=115200")
    with serial.Serial(wire.port, exclusive=True):
        assert "busy" in complaint(wire.port)
    held = port.Port(wire.port, config().link)
    assert "busy" in complaint(wire.port)
    held.close()

    def forbidden(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(port.os, "open", forbidden)  # root is never refused
    assert "dialout" in complaint(wire.port)
