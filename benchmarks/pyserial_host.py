"""The peer in Python: pyserial and struct, checking, stepping and recording. Arguments: port, frames, file."""

import cmath
import struct
import sys
import zlib

import pyarrow as pa
import serial

from .harness import PERIOD
from .signals import ALPHA, POLE_PAIRS, B

FRAME = struct.Struct("<2sHhhfI")
SCHEMA = pa.schema([(name, pa.float32()) for name in ("i_alpha", "i_beta", "omega_m", "psi_alpha", "psi_beta")])


def main(name: str, count: int, path: str) -> None:
    pa.array([0.0])  # its first call is slow
    pending, flux, rows, last = b"", 0j, [], -1
    with serial.Serial(name) as port, pa.ipc.new_stream(path, SCHEMA) as writer:
        while count > 0:
            pending, at = pending + port.read(max(1, port.in_waiting)), 0
            while at + FRAME.size <= len(pending):
                header, counter, i_a, i_b, speed, crc = FRAME.unpack_from(pending, at)
                if header != b"\xa5\x5a" or zlib.crc32(pending[at : at + 12]) != crc:
                    at += 1
                    continue
                at, count, last = at + FRAME.size, count - ((counter - last) & 0xFFFF), counter
                current, rate = complex(0.05 * i_a, (i_a + 2 * i_b) * 0.028867513), complex(-ALPHA, POLE_PAIRS * speed)
                rows.append((current.real, current.imag, speed, flux.real, flux.imag))
                pole = cmath.exp(rate * PERIOD)
                flux = pole * flux + B * (pole - 1) / rate * current
            pending = pending[at:]
            if len(rows) >= 4096 or count <= 0:
                writer.write_batch(pa.record_batch(list(zip(*rows, strict=True)), SCHEMA))
                rows.clear()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
