"""From the bytes of unknown firmware to a config that reads them."""

import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from deltaflux import load_config
from deltaflux.analysis.proposals.proposed_config import config_text
from deltaflux.analysis.proposals.stream_proposal import propose_for_stream, read_stream
from deltaflux.config.link import framing_of
from deltaflux.config.loading import read_table
from deltaflux.ext.wire.checksums import CHECKSUM_SIZES, checksums_of
from deltaflux.live.listening import time_samples
from deltaflux.wire.field_types import sample_size
from deltaflux.wire.recognition import recognise_wire
from senders import CHECKSUMS, FLUX, SENDERS, counts, floats, frame, frames_of, samples
from support import Host, config


def proposed(frames, seconds, start, path):
    """What `inspect -o` writes for frames that come evenly over so many seconds, after a start in mid-frame."""
    data = b"".join(frames)[7:]
    readings = read_stream(data, start)
    times = np.arange(1, len(frames) + 1) * seconds / len(frames)
    late = np.random.default_rng(1).exponential(1e-4, len(frames))
    rate = time_samples(readings, np.maximum.accumulate(times + late), np.cumsum([len(each) for each in frames]) - 7)
    proposal = propose_for_stream(readings, start, True, rate.simplest_period, rate.is_steady)
    text = config_text(start.model_dump(exclude_unset=True), proposal.tables, proposal.questions, proposal.notes)
    path.write_text(text, encoding="utf-8")
    return data, load_config(path), proposal


@pytest.mark.parametrize("name", SENDERS)
def test_each_sender_gives_the_right_flux_or_the_one_question_whose_answer_does(name, tmp_path):
    sender = SENDERS[name]
    frames = frames_of(name, 1.2 if sender.size == 600 else 0.7, first=777)
    sent = len(frames) * sender.size
    data, found, _ = proposed(frames, sent / sender.rate, config("small"), tmp_path / "bench.toml")
    assert found.observer.period == 1 / sender.rate
    assert [each[: len(sender.asks or "")] for each in found.to_confirm] == [sender.asks] * bool(sender.asks)
    if sender.asks:
        text = (tmp_path / "bench.toml").read_text(encoding="utf-8").replace("scale = 1.0", "scale = 0.001")
        (tmp_path / "bench.toml").write_text(text, encoding="utf-8")
    host = Host(load_config(tmp_path / "bench.toml"), capacity=8192).feed(data)
    assert host.rows()["psi_magnitude"][-100:] == pytest.approx(FLUX, rel=0.01)
    assert host.counts["frames_lost"] == 0
    assert host.counts["frames_received"] >= sent - sender.size


def test_each_checksum_agrees_with_its_definition():
    rows = np.random.default_rng(2).integers(0, 256, (5, 23), np.uint8)
    assert {name: size for name, (size, _) in CHECKSUMS.items()} == CHECKSUM_SIZES
    for name, (_, total) in CHECKSUMS.items():
        assert checksums_of(name, rows).tolist() == [total(row.tobytes()) for row in rows], name


CODES = {"i16": "h", "u16": "H", "i32": "i", "f32": "f", "f64": "d"}


@settings(max_examples=12, phases=[Phase.generate])  # shrinking would take minutes
@given(
    header=st.sampled_from([b"\xaa\x55", b"\x7e", b"\xeb\x90", b"\x12\x34", b"\xde\xad\xbe\xef", b"\xb5\x62", b"$M"]),
    tail=st.sampled_from([b"", b"", b"\r\n", b"\x03"]),
    size_bytes=st.sampled_from([0, 0, 1, 2]),
    counter=st.sampled_from(["", "B", "H", "I"]),
    current=st.sampled_from(list(CODES)),
    speed=st.sampled_from(["i16", "f32"]),
    phases=st.sampled_from([2, 3]),
    order=st.sampled_from(["little", "big"]),
    checksum=st.sampled_from(list(CHECKSUMS)),
    covers_header=st.booleans(),
    noise=st.sampled_from([0, 0.002, 0.03]),
    cut=st.integers(0, 30),
)
def test_a_random_frame_is_read_as_it_was_sent(
    header, tail, size_bytes, counter, current, speed, phases, order, checksum, covers_header, noise, cut
):
    def as_sent(amperes):
        return amperes if current[0] == "f" else round(200 * amperes + 2048 if current == "u16" else 1000 * amperes)

    layout = struct.Struct("<>"[order == "big"] + counter + CODES[current] * phases + CODES[speed])
    header += layout.size.to_bytes(size_bytes, order) if size_bytes else b""
    payloads = [
        layout.pack(
            *[s.k % 256 ** struct.calcsize("<" + counter)] * bool(counter),
            *map(as_sent, s[2 : 2 + phases]),
            round(s.rpm) if speed == "i16" else s.omega,
        )
        for s in samples(2000, 300, noise, first=100)
    ]
    frames = [frame(header, each, checksum, 0 if covers_header else len(header), order, tail) for each in payloads]
    frames[100] = frames[100][:-2]
    found = recognise_wire(b"".join(frames)[cut:])
    assert CHECKSUM_SIZES[framing_of(found.link)["checksum"]] == CHECKSUMS[checksum][0]  # some sums are equivalent
    assert found.values[-150:].tolist() == [list(layout.unpack(each)) for each in payloads[-150:]]
    assert [each.column for each in found.counters] == [0] * bool(counter)


@pytest.mark.parametrize("header", [b"\xaa\x55", b"\xef\xbe\xad\xde"])
@pytest.mark.parametrize("step", [240, 250, 270])
def test_a_stamp_whose_second_byte_counts_is_one_field(header, step):
    rows = samples(1e6 / step, 600, first=9000)
    data = b"".join(header + struct.pack("<I3f", step * s.k, s.a, s.b, s.omega) for s in rows)
    link = recognise_wire(data).link
    assert bytes.fromhex(link.header) == header and [each.type[1:] for each in link.channels] == ["32"] * 4


def test_a_kind_that_needs_voltages_gives_way_where_there_are_none(tmp_path):
    frames = frames_of("labels with colons", 0.7)
    _, found, _ = proposed(frames, 0.7, config("small", observer__kind="adaptive"), tmp_path / "bench.toml")
    assert found.observer.kind == "current-model" and 'kind = "adaptive" needs voltages' in found.to_confirm[0]


def counted_link(**changes):
    channels = [{"signal": "counter", "type": "u16"}]
    channels += [{"signal": name, "type": "i16", "scale": 0.001} for name in ("i_a", "i_b")]
    channels += [{"signal": "speed_rpm", "type": "i16"} | changes]
    return {"format": "custom", "header": "AA 55", "checksum": "sum8", "channels": channels}


def test_a_config_that_decodes_the_stream_is_kept_and_said_to_be_right(tmp_path):
    start = config("small", link=counted_link(), observer__period=5e-4)
    _, found, proposal = proposed(frames_of("AA 55, counter, sum8", 0.7), 0.7, start, tmp_path / "bench.toml")
    assert found == start
    assert "[link] is right" in proposal.notes[-1]


def test_a_config_with_only_the_speeds_unit_wrong_keeps_its_scales(tmp_path):
    start = config("small", link=counted_link(signal="omega_m"))
    _, found, _ = proposed(frames_of("AA 55, counter, sum8", 0.7), 0.7, start, tmp_path / "bench.toml")
    assert (found.link.channels, found.to_confirm) == (config(link=counted_link()).link.channels, [])


@pytest.mark.parametrize("name", ["speed first", "labels with colons", "two prefixes in turn", "milliseconds first"])
def test_a_config_that_decodes_the_stream_wrongly_is_not_kept(name, tmp_path):
    channels = [{"signal": each} for each in ("i_a", "i_b", "omega_m", "unused")][: 3 + ("milli" in name)]
    start = config("small", link={"format": "text", "channels": channels})
    data, found, _ = proposed(frames_of(name, 0.7), 0.7, start, tmp_path / "bench.toml")
    assert Host(found, capacity=1024).feed(data).rows()["psi_magnitude"][-1] == pytest.approx(FLUX, rel=0.01)


def test_two_motors_in_turn_are_asked_about():
    data = b"".join(b"m1:%.3f,%.3f,1200\nm2:%.3f,%.3f,1200\n" % (s.a, s.b, s.b, s.c) for s in samples(1000, 200))
    found = recognise_wire(data)
    assert found.link.prefix in ("m1:", "m2:")
    assert "link.prefix" in found.questions[0]


def test_saved_bytes_get_their_period_from_stamps_or_else_a_question(cli):
    Path("machine.toml").write_text(config_text(read_table("small", {}), {"observer": None}, []), encoding="utf-8")
    rows = samples(2000, 1400)
    Path("a.bin").write_bytes(b"".join(b"t_us=%d ia=%.3f ib=%.3f rpm=1200\n" % (500 * s.k, s.a, s.b) for s in rows))
    answer = cli("inspect", "a.bin", "--config", "machine.toml", "-o", "a.toml", "--json").json
    assert (load_config("a.toml").observer.period, answer["questions"], answer["findings"]) == (5e-4, [], {})
    Path("b.bin").write_bytes(b"".join(frames_of("speed first", 0.3)))
    assert "Set observer.period" in cli("inspect", "b.bin", "--config", "machine.toml", "-o", "b.toml").err


def stuffed(payload):
    return b"".join(bytes([len(part) + 1]) + part for part in payload.split(b"\0")) + b"\0"


@pytest.mark.parametrize(
    ("data", "status", "cause"),
    [
        (np.random.default_rng(3).bytes(5000), 1, "link.baud"),
        (b"Booting\nNo sensor\n" * 50, 1, "No lines of numbers"),
        (b"".join(stuffed(counts([s])) for s in samples(1000, 200)), 2, "COBS"),
        (b"".join(b"%.3f,%.3f\n" % (s.a, s.b) for s in samples(1000, 200)), 1, "seems to lack omega_m"),
    ],
    ids=["noise", "words", "COBS", "no speed"],
)
def test_what_cannot_be_read_is_named(cli, data, status, cause):
    Path("a.bin").write_bytes(data)
    assert cause in cli("inspect", "a.bin", "--config", "small", "-o", "a.toml", status=status).err


@pytest.mark.parametrize("frames", [1, 2, 3])
def test_too_few_long_frames_are_no_format(frames):
    payloads = np.random.default_rng(0).integers(0, 60, (frames, 223), np.uint8)
    assert recognise_wire(b"EE" + b"".join(b"SS" + each.tobytes() + b"EE" for each in payloads) + b"SS") is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("count", "size"), [(6, None), (12, None), (13, 12)])
def test_a_single_frame_shows_its_sample_size_only_if_it_is_long_enough(count, size):
    payload = np.frombuffer(floats(samples(5000, count, noise=0)), np.uint8)
    assert sample_size(payload[None, :], 64) == size
