"""Tells from a sample of bytes which wire format they are in."""

import re
import struct
import zlib
from collections import Counter
from typing import Any

import numpy as np

from ..config.link import NATIVE_HEADER

_GUESSED_SIGNALS = ("i_a", "i_b", "omega_m")


def recognise_wire(data: bytes) -> dict[str, Any] | None:
    """The format, its bytes per sample, the range of each channel, and a [link] table whose signals are a guess.

    Returns None if the bytes are in no preset format.
    """
    return _native(data) or _text(data) or _justfloat(data) or _mathworks(data) or _serialplot(data)


def _frames(data: bytes, marker: bytes, least: int = 4) -> list[bytes]:
    """The frames that start with `marker`, at the shortest stride that accounts for most of the bytes."""
    starts = [found.start() for found in re.finditer(b"(?=" + re.escape(marker) + b")", data[: 1 << 18])]
    strides = Counter(later - first for skip in (1, 2, 3) for first, later in zip(starts, starts[skip:], strict=False))
    for stride, count in sorted(strides.items()):
        if stride > len(marker) and count >= least and count * stride > 0.6 * min(len(data), 1 << 18):
            known, frames, end = set(starts), list[bytes](), 0
            phase = Counter(start % stride for start in starts).most_common(1)[0][0]
            for start in starts:
                if start >= end and start + stride in known and (frames or start % stride == phase):
                    frames.append(data[start : (end := start + stride)])
            return frames
    return []


def _describe(name: str, size: float, columns: list[np.ndarray], types: list[str], **framing: object) -> dict[str, Any]:
    """The result of `recognise_wire`. `size` is in bytes per sample, and `framing` holds further keys of [link]."""
    signals = [*_GUESSED_SIGNALS, *["unused"] * len(types)]
    channels = [
        {"signal": signal} | ({} if kind == "f32" else {"type": kind, "scale": 1.0})
        for signal, kind in zip(signals, types, strict=False)
    ]
    return {
        "format": name,
        "bytes_per_sample": size,
        "ranges": [[float(np.fmin.reduce(column)), float(np.fmax.reduce(column))] for column in columns],
        "link": {"format": name, **framing, "channels": channels},
    }


def _split_payloads(payloads: list[bytes]) -> tuple[list[np.ndarray], list[str]]:
    """Each channel's values and type. Four bytes are an f32 if they always look measured; otherwise two are an i16."""
    table = np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1)
    columns, types, at = [], [], 0
    while at < table.shape[1]:
        for kind, dtype in (("f32", "<f4"), ("i16", "<i2"), ("u8", "u1")):
            size = np.dtype(dtype).itemsize
            if at + size <= table.shape[1]:
                with np.errstate(invalid="ignore"):
                    values = table[:, at : at + size].copy().view(dtype)[:, 0].astype(float)
                if kind != "f32" or np.all((values == 0) | ((np.abs(values) > 1e-12) & (np.abs(values) < 1e7))):
                    break
        columns.append(values)
        types.append(kind)
        at += size
    return columns, types


def _native(data: bytes) -> dict[str, Any] | None:
    frames = [
        each
        for each in _frames(data, NATIVE_HEADER)
        if len(each) > 8 and struct.pack("<I", zlib.crc32(each[:-4])) == each[-4:]
    ]
    return _describe("native", len(frames[0]), *_split_payloads([each[4:-4] for each in frames])) if frames else None


def _justfloat(data: bytes) -> dict[str, Any] | None:
    frames = _frames(data, b"\x00\x00\x80\x7f")
    if not frames or len(frames[0]) % 4:
        return None
    columns = list(np.frombuffer(b"".join(frames), "<f4").reshape(len(frames), -1).T[1:])
    return _describe("justfloat", len(frames[0]), columns, ["f32"] * len(columns))


def _mathworks(data: bytes) -> dict[str, Any] | None:
    frames = _frames(data, b"EESS", 2)
    if not frames or len(frames[0]) % 2:
        return None
    words = np.frombuffer(b"".join(each[4:] for each in frames), "<i2").astype(float)
    count = len(frames[0]) // 2 - 2
    # The right number of channels is the least at which neighbouring samples are nearly as alike as they get.
    roughness = {n: np.abs(words[n:] - words[:-n]).mean() for n in range(1, min(count, 16) + 1) if count % n == 0}
    channels = next(n for n, each in roughness.items() if each <= 1.5 * min(roughness.values()))
    columns = list(words.reshape(-1, channels).T)
    samples = count // channels
    return _describe("mathworks", len(frames[0]) / samples, columns, ["i16"] * channels, samples_per_frame=samples)


def _serialplot(data: bytes) -> dict[str, Any] | None:
    if not (frames := _frames(data, b"\xaa\xbb")):
        return None
    framing: dict[str, Any] = {}
    payloads = [frame[2:] for frame in frames]
    if len({payload[0] for payload in payloads}) == 1 and len(payloads[0]) - payloads[0][0] in (1, 2):
        framing["size_bytes"], payloads = 1, [payload[1:] for payload in payloads]
    if np.mean([len(payload) > 1 and sum(payload[:-1]) % 256 == payload[-1] for payload in payloads]) > 0.9 and any(
        map(any, payloads)
    ):
        framing["checksum"], payloads = "sum8", [payload[:-1] for payload in payloads]
    return _describe("serialplot", len(frames[0]), *_split_payloads(payloads), **framing) if payloads[0] else None


def _text(data: bytes) -> dict[str, Any] | None:
    lines, rows = data[: 1 << 18].split(b"\n")[1:-1], []
    for line in lines:
        try:
            rows.append(
                [float(each) for each in re.split(rb"[,;\s]+", re.sub(rb"^[^:]*:|[^,;\s]*:", b" ", line)) if each]
            )
        except ValueError:
            continue
    width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
    if not width or count < max(3, len(lines) / 2):
        return None
    columns = list(np.array([row for row in rows if len(row) == width]).T)
    return _describe("text", sum(len(line) + 1 for line in lines) / count, columns, ["f32"] * width)
