"""Ports as Linux and its drivers make them behave, on ptys and a made-up sysfs."""

import contextlib
import ctypes
import errno
import os
import re
import select
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial

from deltaflux import InputError
from deltaflux.live.session import Session
from support import config, recorded, traction_frames, wait_until
from systems import IS_LINUX, PtyWire, linux_only

pytestmark = linux_only("a tty, with its ioctls and /proc,")
if IS_LINUX:
    import termios

    from deltaflux.live.ports.linux import adapters, port


@contextlib.contextmanager
def running(*command, **options):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_echo_is_off_before_anything_else_is_done(monkeypatch):
    master, slave = os.openpty()
    assert termios.tcgetattr(slave)[3] & termios.ECHO
    slow_open = serial.Serial.open

    def open_while_the_drive_sends(device):
        os.write(master, b"frames\n")
        assert select.select([slave], [], [], 60)[0]
        slow_open(device)

    monkeypatch.setattr(serial.Serial, "open", open_while_the_drive_sends)
    opened = port.Port(os.ttyname(slave), config().link)
    os.write(slave, b"end")
    assert (os.read(master, 100), opened.serial.in_waiting) == (b"end", 0)
    opened.close()
    os.close(master), os.close(slave)


@pytest.mark.parametrize(
    ("driver", "release", "baud", "complaint"),
    [
        ("ftdi_sio", "0600", 2_083_333, "FT232R is 2000000. Set both ends to 2000000 or 3000000"),
        ("ftdi_sio", "0600", 1_600_000, "FT232R is 1500000"),
        ("ftdi_sio", "1000", 4_000_000, "FT-X is 3000000. Set both ends to 3000000,"),
        ("ftdi_sio", "0600", 3_000_000, None),
        ("ftdi_sio", "0600", 921_600, None),
        ("ftdi_sio", "0900", 2_083_333, None),
        ("ftdi_sio", "0700", 3_125_000, None),
        ("ftdi_sio", "0700", 10_000_000, "8000000 or 12000000"),
        ("ch341-uart", "0264", 2_083_333, "CH340 is 2000000"),
        ("ch341-uart", "0264", 1_700_000, "CH340 is 1500000"),
        ("ch341-uart", "0264", 115_200, None),
        ("cp210x", "0600", 2_083_333, None),
    ],
)
def test_a_rate_that_the_chip_cannot_make_is_refused(wire, tmp_path, monkeypatch, driver, release, baud, complaint):
    device, tty = tmp_path / "devices/1-2/1-2:1.0/ttyUSB0", tmp_path / "class" / Path(wire.port).name
    for folder in (device, tty, tmp_path / driver):
        folder.mkdir(parents=True)
    (tty / "device").symlink_to(device)
    (device / "driver").symlink_to(tmp_path / driver)
    (tmp_path / "devices/1-2/bcdDevice").write_text(f"{release}\n")
    (by_id := tmp_path / "usb-adapter-if00").symlink_to(wire.port)
    monkeypatch.setattr(adapters, "_SYSFS_TTYS", tty.parent)
    with pytest.raises(InputError, match=complaint) if complaint else contextlib.nullcontext():
        port.Port(str(by_id), config(link__baud=baud).link).close()


def open_files(pid):
    with contextlib.suppress(FileNotFoundError):  # one was closed while they were listed
        return [os.readlink(each) for each in Path(f"/proc/{pid}/fd").iterdir()]
    return []


@contextlib.contextmanager
def cat_reading(wire):
    with running("cat", wire.port) as cat:
        wait_until(lambda: wire.port in open_files(cat.pid))
        wait_until(lambda: Path(f"/proc/{cat.pid}/stat").read_text().split()[2] == "S")
        yield cat


@pytest.mark.parametrize("command", [["run", "--config", "reference", "--port"], ["inspect"]])
def test_an_earlier_reader_is_named(wire, cli, command):
    with cat_reading(wire) as cat:
        assert f"cat (process {cat.pid}) is reading it" in cli(*command, wire.port, status=2).err


def test_the_time_out_works_behind_a_reader_that_was_not_noticed(wire, cli, monkeypatch):
    monkeypatch.setattr(port, "is_being_read", lambda _: False)
    with cat_reading(wire):
        err = cli("run", "--config", "reference", "--set", "link.timeout=0.1", "--port", wire.port, status=1).err
    assert "Gave up" in err


@pytest.mark.parametrize("is_the_drive", [False, True])
def test_an_idle_holder_is_a_warning_unless_it_is_the_other_end(wire, caplog, is_the_drive):
    with running("sleep", "60", pass_fds=[wire.slave] + [wire.master] * is_the_drive) as holder:
        port.Port(wire.port, config().link).close()
    assert (f"(process {holder.pid})" in caplog.text) != is_the_drive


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
    again = PtyWire()
    link.symlink_to(again.port)
    again.wait_for_host()
    again.send(frames[2500:3000])
    session.wait(60)
    summary = session.finish()
    again.close()
    assert (summary["reconnects"], summary["frames_lost"], summary["problem"]) == (1, 1500, None)


def test_a_port_with_no_descriptor(wire, tmp_path):
    session = Session(config(), f"spy://{wire.port}?file={tmp_path}/spied", duration=0.05)
    session.start()
    wire.send(traction_frames()[:500])
    session.wait(60)
    assert session.finish()["frames_received"] == 500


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


def test_macos_python_half_opens_a_tty_and_says_what_it_lacks(wire, monkeypatch, caplog):
    """Linux's tty and loop stand in for those of macOS."""
    monkeypatch.setattr("deltaflux.live.ports.sys", SimpleNamespace(platform="darwin"))
    session = Session(config(realtime__cpu=0, realtime__priority=1), wire.port, duration=0.01)
    session.start()
    settings = termios.tcgetattr(wire.slave)
    wire.send(traction_frames()[:100])
    session.wait(60)
    summary = session.finish()
    assert (settings[0] & termios.BRKINT, settings[5]) == (0, getattr(termios, f"B{config().link.baud}"))
    assert (summary["frames_received"], summary["realtime"]) == (100, {"cpu": False, "priority": False})
    assert caplog.text.count("not available on macOS") == 2
