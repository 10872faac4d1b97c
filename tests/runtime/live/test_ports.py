"""Ports, as they behave on every system."""

import contextlib
import socket
import struct
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltaflux import InputError
from deltaflux.live.capacity import check_capacity
from deltaflux.live.ports import chips, open_port
from deltaflux.live.session import Session
from support import T, config, traction_frames, wait_until
from systems import IS_LINUX, IS_WINDOWS, SocketWire


@given(st.integers(50_000, 20_000_000))
def test_the_ch340s_rate_is_the_nearest_that_its_registers_allow(baud):
    rates = [6e6 / n for n in range(2, 257)] + [12e6 / n for n in range(9, 257)]
    assert abs(chips.CH340.rates_around(baud)[0] - baud) == pytest.approx(min(abs(r - baud) for r in rates), abs=1)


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
            drive.setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("HH" if IS_WINDOWS else "ii", is_reset, 0)
            )
        with server.accept()[0] as drive:
            wait_until(lambda: session.counts()["reconnects"])
            wanted = {socket.TCP_NODELAY: 1}
            wanted |= {socket.TCP_KEEPIDLE: 1, socket.TCP_USER_TIMEOUT: 5000} if IS_LINUX else {}
            values = {option: made[-1].getsockopt(socket.IPPROTO_TCP, option) for option in wanted}
            keeps_alive = made[-1].getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
            drive.sendall(b"".join(traction_frames()[200:300]))
            session.wait(60)
    summary = session.finish()
    assert (keeps_alive, values) == (1, wanted)
    assert (summary["reconnects"], summary["frames_lost"], summary["problem"]) == (1, 100, None)


def test_a_socket_keeps_the_bytes_that_come_while_it_is_opened(monkeypatch):
    connect = socket.create_connection

    def connect_to_a_quick_drive(*args, **options):
        connection = connect(*args, **options)
        with server.accept()[0] as drive:
            drive.sendall(b"first")
        assert connection.recv(1, socket.MSG_PEEK)
        return connection

    monkeypatch.setattr(socket, "create_connection", connect_to_a_quick_drive)
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = open_port(f"socket://127.0.0.1:{server.getsockname()[1]}", config().link)
    with contextlib.closing(port):
        assert port.read(5) == b"first"


@pytest.mark.parametrize(("device", "complaint"), [("COM3", "FT232R is 2000000"), ("COM4", None), ("COM5", None)])
def test_a_listed_adapter_is_known_by_its_usb_id(monkeypatch, device, complaint):
    listed = [SimpleNamespace(device="COM4", vid=None, pid=None), SimpleNamespace(device="COM3", vid=1027, pid=24577)]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: listed)
    with pytest.raises(InputError, match=complaint) if complaint else contextlib.nullcontext():
        chips.check_chip(device, chips.find_listed_chip(device), 2_083_333)


@pytest.mark.parametrize(
    ("name", "words"),
    [("COM250", "no such port"), ("/dev/ttyNONE", "no such port"), ("socket://127.0.0.1", "HOST:PORT")],
)
def test_a_wrong_name_gets_one_line(cli, name, words):
    err = cli("run", "--config", "reference", "--port", name, status=2).err
    assert (words in err, err.count("\n")) == (True, 1)


def test_a_system_with_no_ports_says_so(cli, monkeypatch):
    monkeypatch.setattr("deltaflux.live.ports.sys", SimpleNamespace(platform="sunos5"))
    assert "this system (sunos5)" in cli("run", "--config", "reference", "--port", "loop://", status=2).err


def test_a_socket_gives_all_that_has_arrived_in_one_read():
    with (
        contextlib.closing(SocketWire()) as wire,
        contextlib.closing(open_port(wire.port, config().link)) as port,
    ):
        wire.send([bytes(500)])
        wait_until(lambda: port.serial.in_waiting == 500)
        assert port.read_available() == bytes(500)
        wire.hang_up()
        with pytest.raises(OSError, match="disconnected"):
            wait_until(port.read_available)
