"""Arguments: target, seconds, folder. Each input comes from a seed, which a failure prints."""

import contextlib
import itertools
import logging
import random
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import deltaflux
from deltaflux.analysis.replay import Replay
from deltaflux.analysis.verification import verify
from deltaflux.errors import InputError
from deltaflux.hil.drive.building import make_drive
from deltaflux.hil.scenario import run_scenario
from deltaflux.observers.observer_set import build_observer_set
from deltaflux.recording.reader import Recording
from deltaflux.wire.formats import link_stream, make_receiver
from deltaflux.wire.recognition import recognise_wire

BANK = build_observer_set(deltaflux.load_config("reference"))
TOKENS = [
    b"\xa5\x5a",
    b"\xaa\xbb",
    b"EESS",
    b"\0\0\x80\x7f",
    b"\xff\xff\xff\xff",
    b"\0" * 8,
    b"\n",
    b"\r",
    b",",
    b";",
    b"\t",
    b" ",
    b":",
    b'"',
    b"#",
    b"-",
    b".",
    b"e",
    b"nan",
    b"inf",
    b"1e308",
    b"-1e999",
    b"9" * 40,
    b"12:00:00",
    b"\xef\xbb\xbf",
]
TABLES = [
    ("t,i_alpha,i_beta,omega_m\n", "{t:.4f},{a},{b},{w}\n"),
    ("Run 1\nSample Interval;1e-4\n\nTime [ms];Ia (A);Ib (A);rpm\n", "{ms:.1f};{a};{b};{w}\r\n"),
    ("time i_a i_b theta_m\ns A A rad\n", "12:00:{t:07.4f} {a} {b} {w}\n"),
    ("X,i_a,i_b,omega_m,Start,Increment\nSequence,A,A,rad/s,0,1e-4\n", '{k},"{a}",{b},{w},\n'),
    ("t,i_a,i_b,speed_rpm\n", "{uneven:.7f},{a},{b},{w}\n"),
]


def mutated(data: bytes, rng: random.Random) -> bytes:
    result = bytearray(data)
    for _ in range(rng.choice((1, 2, 5, 30))):
        at, size = rng.randrange(rng.choice((len(result), min(len(result), 200))) + 1), rng.choice((0, 1, 1, 2, 7, 300))
        other = rng.randrange(len(result) + 1)
        choices = (b"", rng.randbytes(size), rng.choice(TOKENS), result[other : other + size] * rng.choice((1, 1, 40)))
        result[at : at + rng.choice((0, size))] = rng.choice(choices)
    return bytes(result)


def random_link(rng: random.Random, is_text: bool) -> dict:
    names = [
        *rng.choice((("i_a", "i_b"), ("i_alpha", "i_beta"))),
        rng.choice(("omega_m", "theta_m")),
        *["unused"] * rng.choice((0, 0, 2, 2, 50)),
    ]
    kinds = ("i8", "u8", "i16", "u16", "i32", "u32", "f32", "f64")
    link: dict = {
        "reply": True,
        "format": "text" if is_text else rng.choice(("native", "justfloat", "mathworks", "serialplot", "custom")),
    }
    if link["format"] != "native" and rng.random() < 0.5:
        names, link["counter_modulus"] = [*names, "counter"], rng.choice((4, 256, 1000, 2**32))
    link["channels"] = [
        {"signal": name, "type": "f32" if link["format"] == "justfloat" else rng.choice(kinds)} for name in names
    ]
    if link["format"] in ("custom", "mathworks"):
        link["samples_per_frame"] = rng.choice((1, 2, 40))
    if link["format"] == "custom":
        link |= {"header": rng.randbytes(rng.randrange(3)).hex(), "tail": rng.randbytes(rng.randrange(3)).hex()}
        link |= {
            "checksum": rng.choice(("none", "sum8", "xor8", "crc16-modbus", "crc32")),
            "byte_order": rng.choice(("big", "little")),
        }
    return link


def decode(rng: random.Random, is_text: bool) -> None:
    """Whatever comes, the flux stays finite, time runs forward, and chunking changes nothing."""
    config = deltaflux.load_config(
        "reference", {"link": random_link(rng, is_text), "observer.speed_median": rng.choice((1, 5))}
    )
    drive = make_drive(config)
    drive.produce(120)
    clean = drive.transmitter.take()
    for _ in range(25):
        data, outcomes = mutated(clean, rng) * rng.choice((1,) * 9 + (40,)), []
        for size in (len(data) + 1, rng.choice((3, 17, 999)) + len(data) // 500):
            stream = link_stream(config, BANK, 6000)
            ring, receiver = stream.pipeline.add_ring(8000), make_receiver(stream, uses_clock=False)
            for first in range(0, len(data), size):
                receiver.feed(data[first : first + size])
            receiver.rest()
            outcomes.append(rows := stream.take(ring, ring.capacity))
            assert np.isfinite(rows["psi_alpha"]).all() and (np.diff(rows["t"]) > 0).all()
        np.testing.assert_equal(*outcomes)
    with contextlib.suppress(InputError):
        recognise_wire(data)


def text_file(rng: random.Random, path: Path) -> None:
    head, row = rng.choice(TABLES)
    values = (
        {"k": k, "t": k / 1e4, "ms": k / 10, "uneven": k**1.3 / 1e5, "a": round(rng.gauss(), 3), "b": k % 7, "w": 1.5}
        for k in range(rng.choice((3, 60)))
    )
    path.write_bytes(mutated((head + "".join(row.format(**each) for each in values)).encode(), rng))
    for rows in itertools.islice(Replay(path, "reference", {}).rows(), 3):
        assert np.isfinite(rows["psi_alpha"]).all()


def recording(rng: random.Random, path: Path) -> None:
    if not (clean := path.with_suffix(".arrows")).exists():
        run_scenario("hot-rotor", {"scenario.duration": 0.02}, record=clean)
    path.write_bytes(mutated(clean.read_bytes(), rng))
    verify(Recording(path))


def main(target: str, seconds: float, path: Path) -> None:
    logging.disable()
    warnings.simplefilter("error")  # such as NumPy's of an overflow, which a user would see
    end = time.monotonic() + seconds
    for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count()):
        rng = random.Random(seed)
        try:
            if target in ("frames", "lines"):
                decode(rng, target == "lines")
            else:
                (text_file if target == "text_files" else recording)(rng, path)
        except InputError as error:
            if "cannot be read" in str(error):  # how an unexpected exception in a reader comes out
                raise RuntimeError(f"seed {seed}") from error
        except Exception as error:
            raise RuntimeError(f"seed {seed}") from error
    print(f"{seed + 1} seeds, with {deltaflux.__file__}")


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), Path(sys.argv[3], sys.argv[1]))
