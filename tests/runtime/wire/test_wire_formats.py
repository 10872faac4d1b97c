import binascii
import struct
import threading
import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from deltaflux import Observer, Status
from deltaflux.config.toml_text import to_document
from deltaflux.hil.drive.building import make_drive
from deltaflux.wire.recognition import recognise_wire
from support import Host, T, complex_of, config, drive_log, flux_of, recorded

NAMES = ("i_alpha", "i_beta", "omega_m")
SCALES = np.array([2.0**-12, 2.0**-12, 2.0**-7])
COUNTS = np.rint(np.column_stack([drive_log("small")[name][:15_000] for name in NAMES]) / SCALES).astype(int)


def channels(kind):
    return [{"signal": name, "type": kind, "scale": scale} for name, scale in zip(NAMES, SCALES.tolist(), strict=True)]


def serialplot(rows):
    payload = rows.astype(">i2").tobytes()
    return b"\xaa\xbb" + bytes([len(payload)]) + payload + bytes([sum(payload) % 256])


def custom(rows):
    body = b"\x7e" + rows.astype("<i4").tobytes()
    return body + struct.pack("<H", binascii.crc_hqx(body, 0xFFFF)) + b"\r\n"


# Each: its [link], its samples per frame, an encoder, and raw values that imitate its markers.
FORMATS = {
    "justfloat": (
        {"format": "justfloat", "channels": channels("f32")},
        1,
        lambda rows: rows.astype("<f4").tobytes() + b"\0\0\x80\x7f",
        (0, 255.5),
    ),
    "mathworks": (
        {"format": "mathworks", "channels": channels("i16")},
        600,
        lambda rows: b"SS" + rows.astype("<i2").tobytes() + b"EE",
        (0x4545, 0x5353),
    ),
    "serialplot": (
        {"format": "serialplot", "channels": channels("i16")},
        1,
        lambda rows: b"\xaa\xbb" + rows.astype("<i2").tobytes(),
        (0xBBAA - 65536,) * 2,
    ),
    "serialplot summed": (
        {
            "format": "serialplot",
            "channels": channels("i16"),
            "size_bytes": 1,
            "checksum": "sum8",
            "byte_order": "big",
            "samples_per_frame": 2,
        },
        2,
        serialplot,
        (0xAABB - 65536, 0x0C00),
    ),
    "custom": (
        {"format": "custom", "channels": channels("i32"), "header": "7E", "tail": "0D0A", "checksum": "crc16-ccitt"},
        1,
        custom,
        (0x7E0A0D, 0),
    ),
    "text": ({"format": "text", "channels": channels("f32")}, 1, lambda rows: b"%d,%d,%d\n" % tuple(rows[0]), (0, 0)),
    "labelled text": (
        {"format": "text", "channels": channels("f32")},
        1,
        lambda rows: (
            b"a:%d b: %.3e\tw:%.1f\r\n" % tuple(rows[0])
            if abs(rows[0][1]) < 1e4
            else b"a:%d b:%d w:%d\n" % tuple(rows[0])
        ),
        (0, 0),
    ),
}


def frames_of(name, rows):
    _, size, encode, _ = FORMATS[name]
    return [encode(rows[first : first + size]) for first in range(0, len(rows), size)]


def settings_of(name):
    return config("small", link=FORMATS[name][0] | {"baud": 4_000_000})


def imitating(name):
    """Enough samples for ten frames or more. Some of them, in stretches and singly, look like the markers."""
    rows = COUNTS[7000 : 7000 + max(400, 10 * FORMATS[name][1])].copy()
    rows[:40, :2] = rows[200:230, :2] = rows[::7, :2] = FORMATS[name][3]
    return rows


def raw_values(rows):
    return np.column_stack([rows[name] for name in NAMES]) / SCALES


@pytest.mark.parametrize("name", FORMATS)
def test_over_a_pty_it_gives_the_flux_of_a_replay_and_so_do_its_saved_bytes(cli, wire, name):
    Path("c.toml").write_text('base = "small"\n' + to_document({"link": FORMATS[name][0] | {"baud": 4_000_000}}))
    frames, size = [b"\n" * ("text" in name), *frames_of(name, COUNTS)], FORMATS[name][1]
    period = T * size if name == "justfloat" else 0  # the pace makes no difference, so one format stands for all
    sender = threading.Thread(target=lambda: (wire.wait_for_host(), wire.send(frames, period=period)))
    sender.start()
    files = ["--record", "run.arrows", "--save-raw", "run.bin"]
    assert "no counter" in cli("run", "--config", "c.toml", "--port", wire.port, "--duration", 1.5, *files).err
    sender.join()
    cli("replay", "run.bin", "--config", "c.toml", "-o", "again.arrows")
    expected = flux_of(Observer(config("small")).run(*(COUNTS * SCALES).T))
    for path in ("run.arrows", "again.arrows"):
        assert np.array_equal(complex_of(recorded(path), "psi"), expected)


@pytest.mark.parametrize("name", FORMATS)
def test_it_locks_on_from_any_offset(name):
    rows, size = imitating(name), FORMATS[name][1]
    frames, settings = frames_of(name, rows), settings_of(name)
    for offset in range(1, len(frames[0]), 1 + len(frames[0]) // 25):
        got = raw_values(Host(settings, capacity=8192).feed(b"".join(frames)[offset:]).rows())
        assert np.array_equal(got, rows[size:]), offset


@pytest.mark.parametrize("name", FORMATS)
@example(where=0.546875, lost=3, cuts=[])
@example(where=0.58984375, lost=2, cuts=[])  # JustFloat loses the end of a tail and the start of the next frame
@given(where=st.floats(0.3, 0.7), lost=st.integers(1, 3), cuts=st.lists(st.floats(0, 1), max_size=9))
def test_it_locks_on_again_after_damage_however_the_bytes_are_chunked(name, where, lost, cuts):
    rows, settings = imitating(name), settings_of(name)
    data = b"\n" * ("text" in name) + b"".join(frames_of(name, rows))
    at = int(where * len(data))
    data = data[:at] + data[at + lost :]
    got = Host(settings, capacity=8192).feed(data).rows()
    edges = [0, *sorted(int(cut * len(data)) for cut in cuts), len(data)]
    np.testing.assert_equal(Host(settings, capacity=8192).feed(*(data[a:b] for a, b in pairwise(edges))).rows(), got)
    assert round(got["t"][-1] / T) == len(rows) - 1
    received = got["status"] & Status.BRIDGED == 0
    wrong = (raw_values(got) != rows[np.rint(got["t"] / T).astype(int)]).any(axis=1) & received
    assert wrong.sum() <= ("text" in name)  # a line that loses a digit is still a line
    assert received.sum() >= len(rows) - (32 if name == "serialplot" else 2 * FORMATS[name][1])  # the stretch in doubt


def test_blocks_that_are_released_in_a_silence_keep_their_time():
    host = Host(settings_of("mathworks"), clock=True, capacity=8192)
    for k, block in enumerate(frames_of("mathworks", COUNTS[7000:10_000])):
        host.feed(block, now=5000 + 600 * T * k).receiver.rest()
    assert (host.counts["samples"], host.counts["restarts"]) == (3000, 0)


def test_messages_between_lines_are_passed_over():
    data = b"3,4\nfoc:1,2,3\nStarting 3 phase inverter\n\nerror: 7\ntemp:1,2,3\nfoc:4,5,6\n"
    host = Host(settings_of("text")).feed(data)
    assert raw_values(host.rows()).tolist() == [[1, 2, 3], [4, 5, 6]]


@given(
    values=st.lists(st.floats(-1e6, 1e6).filter(lambda value: abs(value) > 1e-3), min_size=2, max_size=2),
    form=st.sampled_from(["%r", "%.17e", "%+.25f", "%.9G"]),
)
def test_numbers_in_text_are_parsed_as_python_does(values, form):
    settings = config(link={"format": "text", "channels": [{"signal": name} for name in NAMES]})
    rows = Host(settings, capacity=1).feed(f"\n{form % values[0]} {form % values[1]} 0\n".encode()).rows()
    assert [rows["i_alpha"][0], rows["i_beta"][0]] == pytest.approx(values, rel=1e-7)


def test_a_counter_channel_shows_whole_lost_frames():
    settings = config(
        link={"format": "serialplot", "channels": [{"signal": "counter", "type": "u8"}, *channels("i16")]}
    )
    frames = [struct.pack("<2sB3h", b"\xaa\xbb", k % 256, *row) for k, row in enumerate(COUNTS[:900]) if k % 50 != 6]
    counts = Host(settings).feed(*frames).counts
    assert (counts["frames_lost"], counts["samples"]) == (18, 900)


@pytest.mark.parametrize("name", ["justfloat", "mathworks", "serialplot", "serialplot summed", "custom", "text"])
def test_the_simulated_drive_sends_each_format(name):
    drive = make_drive(config("small", link=FORMATS[name][0], drive__sensors={"speed_noise": 1, "current_step": 0}))
    drive.produce(1200)
    data = drive.transmitter.take()
    rows = raw_values(Host(settings_of(name)).feed(b"\n" * (name == "text") + data).rows())
    assert len(rows) == 1200
    assert name == "text" or data == b"".join(frames_of(name, rows))


@pytest.mark.parametrize("name", ["justfloat", "mathworks", "serialplot", "text", "labelled text"])
def test_each_preset_is_recognised(name):
    found = recognise_wire(b"".join(frames_of(name, COUNTS[6000:]))[5:])
    assert (found.link.format, len(found.link.channels)) == (FORMATS[name][0]["format"], 3)


def test_inspect_on_a_port_prints_a_section_that_reads_it(cli, wire):
    drive = make_drive(config())
    drive.produce(9000)
    data = drive.transmitter.take()[-16 * 600 :]
    sender = threading.Thread(target=lambda: (wire.wait_for_host(), wire.send([data])))
    sender.start()
    report = cli("inspect", wire.port, "--duration", 1, "--json").json
    sender.join()
    link = tomllib.loads(report["config"])["link"]
    assert [channel.get("type", "f32") for channel in link["channels"]] == ["i16", "i16", "f32"]
    assert Host(config(link=link)).feed(data).counts["frames_received"] == 600
    assert isinstance(cli("inspect", "--json").json["ports"], list)
