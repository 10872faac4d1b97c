"""A recording cut at every byte, and with one bit flipped in every byte."""

import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa

import deltaflux
from deltaflux.observers.observer_set import build_observer_set
from deltaflux.recording.recorder import Recorder
from deltaflux.wire.formats import link_stream, make_receiver

from ..signals import frame_cycle
from .checking import require

BATCHES, ROWS = 4, 24


def main(folder: Path) -> None:
    config, path = deltaflux.load_config("reference"), folder / "run.arrows"
    stream = link_stream(config, build_observer_set(config))
    ring = stream.pipeline.add_ring(1)
    make_receiver(stream, uses_clock=False).feed(frame_cycle()[: 16 * BATCHES * ROWS])
    recorder = Recorder(path, config, stream.observer_set, stream.take(ring, 0), False)
    for _ in range(BATCHES):
        recorder.write(stream.take(ring, ROWS))
    recorder.close({})
    data, whole = path.read_bytes(), deltaflux.read_recording(path)
    source = pa.BufferReader(data)
    ends = [source.tell() for _ in pa.ipc.MessageReader.open_stream(source)]  # schema, spare, rows…, summary

    def reread(damaged: bytes) -> tuple[pa.Table, bool]:
        path.write_bytes(damaged)
        with warnings.catch_warnings(record=True, action="always") as caught:
            return deltaflux.read_recording(path), bool(caught)

    sizes = range(ends[0], len(data))
    wrong = [
        size
        for size in sizes
        if not reread(data[:size])[0].equals(whole[: ROWS * sum(end <= size for end in ends[2:-1])])
    ]
    require(not wrong, f"each of {len(sizes)} cuts after the header opens up to its last whole batch {wrong[:5] or ''}")

    outcomes = {"noticed": 0, "harmless": 0, "wrong": 0}
    for at in range(len(data)):
        table, warned = reread(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])
        kept = whole.filter(np.isin(whole["t"].to_numpy(), table["t"].to_numpy()))
        is_sound = table.equals(kept) and whole.num_rows - table.num_rows <= ROWS * warned
        outcomes["wrong" if not is_sound else "noticed" if warned else "harmless"] += 1
    require(
        not outcomes["wrong"],
        f"no flip changes a value, loses rows unnoticed, or costs more than its batch: {outcomes}",
    )
