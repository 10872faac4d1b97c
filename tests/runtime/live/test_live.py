import json
import os
import re
import socket
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from deltaflux.live.session import Session
from support import (
    Host,
    T,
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
from systems import linux_signal, press_ctrl_c, suspended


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


@pytest.mark.parametrize("how", ["Ctrl-C", "kill", linux_signal("SIGTERM"), linux_signal("SIGHUP")])
def test_rows_reach_the_disk_while_running_and_survive_any_ending(wire, cli, how):
    is_killed = how == "kill"
    Path("run.arrows").write_text("an earlier run")
    with started("run", "--config", "reference", "--port", wire.port, "--record", "run.arrows", "--force") as host:
        wire.wait_for_host()
        wire.send(traction_frames()[:777])
        wait_until(lambda: os.path.exists("run.arrows") and os.path.getsize("run.arrows") > 30_000)
        wait_until(lambda: len(recorded("run.arrows")["t"]) == 777)
        host.kill() if is_killed else press_ctrl_c(host) if how == "Ctrl-C" else host.send_signal(how)
        out, err = host.communicate(timeout=60)
    assert (bool(host.returncode), "777 received" in out, "Traceback" in err) == (is_killed, not is_killed, False)
    verdict = cli("verify", "run.arrows", "--json").json
    assert (verdict["samples"], verdict["cut_short"]) == (777, is_killed)


def test_a_stalled_host_counts_what_the_port_refused_meanwhile(wire, cli):
    def frames(first, end):
        return [native_frame(k, 100, -50, 0) for k in range(first, end)]

    with started("run", "--config", "reference", "--port", wire.port, "--record", "run.arrows", "--json") as host:
        wire.wait_for_host()
        wire.send(frames(0, 1000))
        sent_at = time.monotonic()
        wait_until(lambda: os.path.exists("run.arrows") and os.path.getsize("run.arrows") > 30_000)
        wait_until(lambda: len(recorded("run.arrows")["t"]) == 1000)
        with suspended(host):
            wire.send(frames(1000, 1200))  # what the port buffers
            time.sleep(max(0, sent_at + 3.5 - time.monotonic()))  # over half of the counter's range
        fresh = 1000 + round((time.monotonic() - sent_at) / T)
        wire.send(frames(fresh, fresh + 500))
        wait_until(lambda: len(recorded("run.arrows")["t"]) == 1700)
        press_ctrl_c(host)
        summary = json.loads(host.communicate(timeout=60)[0])
    assert (summary["frames_lost"], summary["restarts"], summary["pauses"]) == (fresh - 1200, 0, 0)
    assert recorded("run.arrows")["t"][-1] == pytest.approx((fresh + 499) * T)


def test_a_socket_url(cli):
    with socket.create_server(("127.0.0.1", 0)) as server:
        session = Session(config(link__reply=True), f"socket://127.0.0.1:{server.getsockname()[1]}", duration=0.1)
        session.start()
        with server.accept()[0] as drive:
            drive.sendall(b"".join(traction_frames()[:1000]))
            assert drive.recv(2) == b"\xa5\x5b"
            session.wait(60)
    assert session.finish()["frames_received"] == 1000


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
    assert bool(re.search(r"priority( 1)? granted", caplog.text)) == granted["priority"]
