"""Windows' deltaflux on COM9, which Wine links to a pty. These tests run on Linux, and play the drive."""

import contextlib
import json
import os
import signal
import subprocess
import time

import pytest

from deltaflux.hil import VirtualDrive
from platforms.wine.installation import ENVIRONMENT, PREFIX, PYTHON
from support import DELTAFLUX, complex_of, error_against_log, recorded, traction_frames, wait_until
from systems import PtyWire

COM9 = PREFIX / "dosdevices" / "com9"
RUN = ["run", "--config", "reference", "--port", "COM9", "--record", "run.arrows"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    COM9.unlink(missing_ok=True)


@contextlib.contextmanager
def plugged_in():
    with contextlib.closing(PtyWire()) as wire:
        COM9.symlink_to(wire.port)
        yield wire
        COM9.unlink()


@contextlib.contextmanager
def on_windows(*words):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [*PYTHON, "-m", "deltaflux", *map(str, words), "--json"]
    with subprocess.Popen(command, env=ENVIRONMENT, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def answer(process, status=0):
    out, err = process.communicate(timeout=300)
    assert process.returncode == status, err.decode("cp1252")
    return json.loads(out)


def verified_on_linux():
    return json.loads(subprocess.check_output([*DELTAFLUX, "verify", "run.arrows", "--json"]))


def has_rows(count):
    with contextlib.suppress(ValueError):  # the file is not there yet
        return len(recorded("run.arrows")["t"]) == count


def test_100_000_frames_at_10_khz_arrive_and_linux_verifies_them():
    with VirtualDrive(duration=10) as drive:
        COM9.symlink_to(drive.port)
        with on_windows(*RUN, "--duration", 10) as host:
            wait_until(lambda: os.path.exists("run.arrows"))  # it is made as the port is opened
            start = time.time()
            summary = answer(host)
    print(f"\nThe last frame was on the disk {os.path.getmtime('run.arrows') - start:.1f} s after the port opened.")
    assert (summary["frames_received"], summary["frames_lost"], summary["bytes_skipped"]) == (100_000, 0, 0)
    verdict = verified_on_linux()
    assert (verdict["samples"], verdict["bit_exact"], verdict["problems"]) == (100_000, True, [])


def test_a_drive_controls_its_machine_on_the_replies():
    with VirtualDrive("closed-loop", {"link.baud": 4_000_000}, duration=1, pace="lock-step") as drive:
        COM9.symlink_to(drive.port)
        options = ["--config", "closed-loop", "--set", "link.baud=4000000", "--set", "checks=[]", "--duration", 1]
        with on_windows(*RUN, *options) as host:
            summary = answer(host)
    assert (summary["frames_received"], summary["replies_dropped"]) == (10_000, 0)
    assert (drive.summary["missed_deadlines"], verified_on_linux()["bit_exact"]) == (0, True)


def test_an_unplug_is_survived():
    frames = traction_frames()
    with contextlib.ExitStack() as stack:
        with plugged_in() as wire:
            host = stack.enter_context(on_windows(*RUN, "--duration", 0.3, "--set", "link.timeout=120"))
            wire.wait_for_host()
            wire.send([*frames[:1000], frames[1000][:7]])
            wait_until(lambda: has_rows(1000))
        with plugged_in() as wire:
            wire.wait_for_host()
            wire.send(frames[2500:3000])
            summary = answer(host)
    assert (summary["reconnects"], summary["frames_received"], summary["problem"]) == (1, 1500, None)
    assert verified_on_linux()["bit_exact"]


def test_ctrl_c_on_an_idle_port_closes_the_recording():
    with plugged_in() as wire, on_windows(*RUN, "--port", r"\\.\com9") as host:
        wire.wait_for_host()
        wire.send(traction_frames())
        wait_until(lambda: has_rows(24_001))
        host.send_signal(signal.SIGINT)  # which Wine delivers as the key
        assert answer(host)["frames_received"] == 24_001
    assert not verified_on_linux()["cut_short"]
    assert error_against_log(complex_of(recorded("run.arrows"), "psi"), "traction") < 1e-3


def test_inspect_recognises_the_frames():
    with plugged_in() as wire, on_windows("inspect", "COM9") as host:
        wire.wait_for_host()
        wire.send(traction_frames()[5000:6000])
        assert answer(host)["format"] == "native"


def test_a_rate_that_the_driver_does_not_take_is_refused():
    with plugged_in(), on_windows(*RUN, "--set", "link.baud=2083333") as host:
        assert "when asked for link.baud = 2083333" in answer(host, status=2)["problem"]
