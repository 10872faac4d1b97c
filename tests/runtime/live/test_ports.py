"""Ports as Linux and its drivers make them behave, on ptys, loopback sockets and a made-up sysfs."""

import contextlib
import os
import select
import socket
import struct
import subprocess
import termios
from pathlib import Path

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from deltaflux import InputError
from deltaflux.live.capacity import check_capacity
from deltaflux.live.ports.linux import adapters, port
from deltaflux.live.session import Session
from support import T, config, traction_frames, wait_until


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


@given(st.integers(50_000, 20_000_000))
def test_the_ch340s_rate_is_the_nearest_that_its_registers_allow(baud):
    rates = [6e6 / n for n in range(2, 257)] + [12e6 / n for n in range(9, 257)]
    assert abs(adapters._CH340.rates_around(baud)[0] - baud) == pytest.approx(min(abs(r - baud) for r in rates), abs=1)


def test_replies_need_their_own_baud_rate():
    check_capacity("/dev/ttyUSB0", config(link__baud=1_600_000).link, T)
    check_capacity("/dev/ttyUSB0", config(link__baud=1_800_000, link__reply=True).link, T)
    with pytest.raises(InputError, match=r"replies of 18 bytes .* need 1800000 baud"):
        check_capacity("/dev/ttyUSB0", config(link__baud=1_600_000, link__reply=True).link, T)


def test_on_ttyacm_too_low_a_rate_is_a_warning(caplog):
    check_capacity("/dev/ttyACM0", config().link, T)
    assert not caplog.text
    check_capacity("/dev/ttyACM0", config(link__baud=115_200).link, T)
    assert "bridge" in caplog.text and "need 1600000 baud" in caplog.text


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


@pytest.mark.parametrize("is_reset", [False, True])
def test_a_socket_watches_its_peer_and_connects_again(monkeypatch, is_reset):
    made, connect = [], socket.create_connection
    monkeypatch.setattr(socket, "create_connection", lambda *a, **k: made.append(connect(*a, **k)) or made[-1])
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        session = Session(config(), url, duration=0.03, uses_clock=False)
        session.start()
        with server.accept()[0] as drive:
            drive.sendall(b"".join(traction_frames()[:100]))
            wait_until(lambda: session.counts()["samples"] == 100)
            drive.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", is_reset, 0))
        with server.accept()[0] as drive:
            wait_until(lambda: session.counts()["reconnects"])
            options = (socket.TCP_NODELAY, socket.TCP_KEEPIDLE, socket.TCP_USER_TIMEOUT)
            values = [made[-1].getsockopt(socket.IPPROTO_TCP, option) for option in options]
            keeps_alive = made[-1].getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
            drive.sendall(b"".join(traction_frames()[200:300]))
            session.wait(60)
    summary = session.finish()
    assert (keeps_alive, values) == (1, [1, 1, 5000])
    assert (summary["reconnects"], summary["frames_lost"], summary["problem"]) == (1, 100, None)
