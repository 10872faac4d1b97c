"""Firmware as people write it, sending the steady state of the `small` machine: 0.9 Wb, 10 N·m and 1200 rpm."""

import binascii
import functools
import itertools
import operator
import struct
import zlib
from collections import namedtuple

import numpy as np

FLUX, RPM = 0.9, 1200.0
Sample = namedtuple("Sample", "k ms a b c rpm omega angle")


def samples(rate, count, noise=0.002, first=0):
    """From the Γ circuit's steady state. The noise is in A, and ten times that in rpm."""
    slip = 10 * 2.5 / (1.5 * 2 * FLUX**2)
    rotor_current = -1j * slip * FLUX / 2.5
    current = (FLUX - 0.023 * rotor_current) / 0.245 - rotor_current
    k, omega = first + np.arange(count), RPM * np.pi / 30
    errors = noise * np.random.default_rng(first).standard_normal((4, count))
    turning = current * np.exp(1j * (2 * omega + slip) * k / rate)
    phases = [(turning * np.exp(-2j * np.pi * n / 3)).real + errors[n] for n in range(3)]
    rpm = RPM + 10 * errors[3]
    columns = [k, 1000 * k // rate, *phases, rpm, rpm * np.pi / 30, omega * k / rate % (2 * np.pi)]
    return [Sample(*row) for row in zip(*(each.tolist() for each in columns), strict=True)]


def crc(data, bits, polynomial, initial=0, reflected=False, final=0):
    """Bit by bit, as the catalogues define it."""

    def mirrored(value, width):
        return int(f"{value:0{width}b}"[::-1], 2) if reflected else value

    total = initial
    for byte in data:
        total ^= mirrored(byte, 8) << bits - 8
        for _ in range(8):
            total = (total << 1 ^ polynomial * (total >> bits - 1)) % 2**bits
    return mirrored(total, bits) ^ final


def fletcher(data, modulus):
    return sum(itertools.accumulate(data)) % modulus << 8 | sum(data) % modulus


def stm32_crc(data):
    whole = len(data) // 4 * 4
    return crc(b"".join(data[k : k + 4][::-1] for k in range(0, whole, 4)) + data[whole:], 32, 0x04C11DB7, 2**32 - 1)


# Each: its bytes, and its value.
CHECKSUMS = {
    "none": (0, lambda data: 0),
    "sum8": (1, lambda data: sum(data) % 256),
    "xor8": (1, lambda data: functools.reduce(operator.xor, data)),
    "sum8-negated": (1, lambda data: -sum(data) % 256),
    "sum8-inverted": (1, lambda data: ~sum(data) % 256),
    "crc8": (1, lambda data: crc(data, 8, 0x07)),
    "crc8-maxim": (1, lambda data: crc(data, 8, 0x31, reflected=True)),
    "crc8-sae-j1850": (1, lambda data: crc(data, 8, 0x1D, 0xFF, final=0xFF)),
    "crc8-dvb-s2": (1, lambda data: crc(data, 8, 0xD5)),
    "sum16": (2, lambda data: sum(data) % 65536),
    "sum16-words": (2, lambda data: (sum(data[::2]) + 256 * sum(data[1::2])) % 65536),
    "fletcher16": (2, lambda data: fletcher(data, 255)),
    "fletcher16-ubx": (2, lambda data: fletcher(data, 256)),
    "crc16-modbus": (2, lambda data: crc(data, 16, 0x8005, 0xFFFF, True)),
    "crc16-arc": (2, lambda data: crc(data, 16, 0x8005, 0, True)),
    "crc16-ccitt": (2, lambda data: binascii.crc_hqx(data, 0xFFFF)),
    "crc16-xmodem": (2, lambda data: binascii.crc_hqx(data, 0)),
    "crc16-kermit": (2, lambda data: crc(data, 16, 0x1021, 0, True)),
    "crc16-x25": (2, lambda data: crc(data, 16, 0x1021, 0xFFFF, True, 0xFFFF)),
    "crc16-mcrf4xx": (2, lambda data: crc(data, 16, 0x1021, 0xFFFF, True)),
    "crc32": (4, zlib.crc32),
    "crc32c": (4, lambda data: crc(data, 32, 0x1EDC6F41, 2**32 - 1, True, 2**32 - 1)),
    "crc32-mpeg2": (4, lambda data: crc(data, 32, 0x04C11DB7, 2**32 - 1)),
    "crc32-stm32": (4, stm32_crc),
}


def frame(header, payload, checksum="none", start=0, order="little", tail=b""):
    size, total = CHECKSUMS[checksum]
    return header + payload + total((header + payload)[start:]).to_bytes(size, order) + tail


def floats(rows, order="<"):
    return b"".join(struct.pack(order + "3f", s.a, s.b, s.omega) for s in rows)


def counts(rows, order="<"):
    """The currents in mA, which the bytes cannot tell."""
    return b"".join(struct.pack(order + "3h", round(1000 * s.a), round(1000 * s.b), round(s.rpm)) for s in rows)


# `encode` makes one frame of `size` samples. `asks` is part of the one question that `inspect` must ask.
Sender = namedtuple("Sender", "rate encode size asks", defaults=(1, None))
COUNTS = "How many A is one count of i_a and i_b?"


def text(form, rate=1000, encoding="utf-8", change=str, asks=None):
    return Sender(rate, lambda rows: change(form.format(**rows[0]._asdict())).encode(encoding), 1, asks)


def shuffled(rows):
    cells = [f"ia:{rows[0].a:.3f}", f"ib:{rows[0].b:.3f}", f"rpm:{rows[0].rpm:.1f}"]
    return (" ".join(list(itertools.permutations(cells))[rows[0].k % 6]) + "\n").encode()


def rare_speed(rows):
    s = rows[0]
    return (f">ia:{s.a:.3f}\n>ib:{s.b:.3f}\n" + f">rpm:{s.rpm:.1f}\n" * (s.k % 10 == 0)).encode()


def microseconds(rows):
    s = rows[0]
    return f"{(2**32 - 100_000 + 500 * s.k + 4 * (s.k * s.k % 7)) % 2**32},{s.a:.3f},{s.b:.3f},{s.rpm:.1f}\n".encode()


SENDERS = {
    "text at 1 kHz": text("{a:.3f},{b:.3f},{omega:.3f}\n"),
    "struct at 5 kHz": Sender(5000, lambda rows: frame(b"\xaa\x55", floats(rows))),
    "labels with colons": text("ia:{a:.3f} ib:{b:.3f} rpm:{rpm:.0f}\n"),
    "labels with equals signs": text("ia={a:.3f}, ib={b:.3f}, rpm={rpm:.0f}\r\n"),
    "labels in any order": Sender(1000, shuffled),
    "Teleplot": text(">ia:{a:.3f}\n>ib:{b:.3f}\n>rpm:{rpm:.1f}\n"),
    "SimpleFOC": text("M{a:.4f}\t{b:.4f}\t{omega:.4f}M\r\n"),
    "milliseconds first": text("{ms},{a:.3f},{b:.3f},{rpm:.1f}\n"),
    "speed first": text("{rpm:.1f},{a:.3f},{b:.3f}\n"),
    "AA 55, counter, sum8": Sender(
        2000, lambda rows: frame(b"\xaa\x55", struct.pack("<H", rows[0].k % 65536) + counts(rows), "sum8"), 1, COUNTS
    ),
    "ESP-IDF": Sender(
        1000,
        lambda rows: (
            b"\x1b[0;32mI (%d) foc: %.3f,%.3f,%.1f\x1b[0m\r\n" % (rows[0].ms // 10 * 10, *rows[0][2:4], rows[0].rpm)
        ),
    ),
    "a count in the prefix": text("n{k}:{a:.3f},{b:.3f},{rpm:.1f}\n"),
    "two prefixes in turn": text("temp:41.5,38.0,25.1\nfoc:{a:.3f},{b:.3f},{rpm:.1f}\n"),
    "MathWorks f32": Sender(5000, lambda rows: frame(b"SSSS", floats(rows), tail=b"EEEE"), 600),
    "SerialPlot, 2-byte size": Sender(2000, lambda rows: frame(b"\xaa\xbb\x0c\x00", floats(rows), "sum8", 4)),
    "SerialPlot, 10 samples": Sender(5000, lambda rows: frame(b"\xaa\xbb\x78", floats(rows)), 10),
    "SerialPlot, big-endian": Sender(2000, lambda rows: frame(b"\xaa\xbb", floats(rows, ">"))),
    "SerialPlot, all three": Sender(
        4000, lambda rows: frame(b"\xaa\xbb\x00\x18", counts(rows, ">"), "sum8", 4), 4, COUNTS
    ),
    "JustFloat": Sender(2000, lambda rows: floats(rows) + b"\0\0\x80\x7f"),
    "Teleplot with times and units": text(">i2:{ms}:{b:.3f}§A\n>i1:{ms}:{a:.3f}§A\n>n:{ms}:{rpm:.1f}§rpm|np\n"),
    "Teleplot with a rare speed": Sender(1000, rare_speed),
    "phases on one line, speed on the next": text("Iabc: {a:.3f} {b:.3f} {c:.3f}\nspeed: {omega:.2f}\n"),
    "microseconds that jitter and wrap": Sender(2000, microseconds),
    "seconds first": Sender(
        2000, lambda rows: b"%.4f\t%.3f\t%.3f\t%.2f\n" % (rows[0].k / 2000, *rows[0][2:4], rows[0].omega)
    ),
    "German": text(
        "Strom U: {a:.3f} A; Strom V: {b:.3f} A; Drehzahl: {rpm:.1f} U/min\n",
        change=lambda line: line.replace(".", ","),
    ),
    "French in cp1252": text("intensité1={a:.3f} intensité2={b:.3f} vitesse={rpm:.1f}\n", encoding="cp1252"),
    "Chinese": text("电流A：{a:.3f}，电流B：{b:.3f}，转速：{rpm:.1f}\n"),
    "JSON": text('{{"t":{ms},"ia":{a:.3f},"ib":{b:.3f},"state":"run","speed":{omega:.2f}}}\n'),
    "letters": text("A{a:.3f} B{b:.3f} S{rpm:.1f}\r"),
    "brackets with no line end": text("<{a:.3f}|{b:.3f}|{rpm:.1f}>"),
    "bare labels, and C's zero byte": text("ia {a:.3f} ib {b:.3f} rpm {rpm:.0f}\n\0"),
    "colons": text("{a:.3f}:{b:.3f}:{rpm:.1f}\n"),
    "NMEA": Sender(
        1000, lambda rows: b"$FOC,%.3f,%.3f,%.1f*%02X\r\n" % (*rows[0][2:4], rows[0].rpm, rows[0].k * 37 % 256)
    ),
    "Zephyr": Sender(
        1000,
        lambda rows: (
            b"[00:00:%02d.%03d,000] <inf> foc: %.3f %.3f %.1f\n"
            % (*divmod(rows[0].ms % 60_000, 1000), *rows[0][2:4], rows[0].rpm)
        ),
    ),
    "an angle for a speed": text("{a:.3f},{b:.3f},{angle:.5f}\n"),
}


def frames_of(name, seconds, noise=0.002, first=0):
    sender = SENDERS[name]
    rows = samples(sender.rate, round(seconds * sender.rate / sender.size) * sender.size, noise, first)
    return [sender.encode(rows[k : k + sender.size]) for k in range(0, len(rows), sender.size)]
