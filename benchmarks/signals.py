"""Inputs for the benchmarks: the reference machine, under load, at a speed that never stops changing."""

import struct
import zlib

import numpy as np

from .harness import PERIOD

ALPHA, B, POLE_PAIRS = 7.548e-3 / 4.496e-3, 4.265e-3 * 7.548e-3 / 4.496e-3, 3
CYCLE = 1 << 16  # samples after which the signals, and the frame counter, repeat


def drive_signals(first: int, count: int) -> dict[str, np.ndarray]:
    k = np.arange(first, first + count)
    phase, rate = 2 * np.pi * (k % CYCLE) / CYCLE, 2 * np.pi / (CYCLE * PERIOD)
    current = 200 * np.exp(1j * (470 * phase - 100 * np.cos(phase)))
    speed = (rate * (470 + 100 * np.sin(phase)) - 1.5) / POLE_PAIRS
    return {"t": k / (1 / PERIOD), "i_alpha": current.real, "i_beta": current.imag, "omega_m": speed}


def frame_cycle() -> bytes:
    """Native frames with the default channels, which can be sent over and over."""
    rows = drive_signals(0, CYCLE)
    i_b = np.sqrt(0.75) * rows["i_beta"] - rows["i_alpha"] / 2
    values = zip(rows["i_alpha"].tolist(), i_b.tolist(), rows["omega_m"].tolist(), strict=True)
    bodies = (
        struct.pack("<2sHhhf", b"\xa5\x5a", k, round(20 * a), round(20 * b), w) for k, (a, b, w) in enumerate(values)
    )
    return b"".join(body + struct.pack("<I", zlib.crc32(body)) for body in bodies)
