"""24 hours of drive time through the decoder and the kernel, unpaced, against float64."""

from pathlib import Path

import numpy as np

import deltaflux
from deltaflux.background import ahead
from deltaflux.observers.accuracy import FluxError
from deltaflux.observers.observer_set import build_observer_set
from deltaflux.observers.reference import Recomputation
from deltaflux.signals import Columns, vector
from deltaflux.wire.formats import link_stream, make_receiver

from ..signals import CYCLE, frame_cycle
from .checking import require

HOUR = 36_000_000  # samples
STEPS = 24 * HOUR


def main(folder: Path) -> None:
    config, frames = deltaflux.load_config("reference"), frame_cycle()
    frames = frames[: 16 * 1000] + frames[16 * 1003 :]  # three frames lost in each turn of the counter
    stream = link_stream(config, build_observer_set(config), STEPS)
    ring, receiver = stream.pipeline.add_ring(2 * CYCLE), make_receiver(stream, uses_clock=False)
    cycles = -(-STEPS // CYCLE)

    def one_cycle(_: int) -> Columns:
        receiver.feed(frames)
        return stream.take(ring, ring.capacity)

    reference, errors = Recomputation(stream.observer_set[0]), [FluxError() for _ in range(24)]
    done = wrong_stamps = 0
    for rows in ahead(map(one_cycle, range(cycles))):
        errors[done // HOUR].add(rows["t"], vector(rows, "psi"), reference.run(rows))
        wrong_stamps += np.count_nonzero(rows["t"] != np.arange(done, done + len(rows["t"])) / 10_000)
        done += len(rows["t"])
    hourly, counts = [error.relative for error in errors], receiver.get_counts()
    print("  error by the hour:", " ".join(f"{each:.1e}" for each in hourly))
    require(
        max(hourly[1:]) <= 1.5 * hourly[0] < 1e-5,
        f"the error does not grow: {hourly[0]:.1e} first, {hourly[-1]:.1e} last",
    )
    require((done, wrong_stamps) == (STEPS, 0), f"all {done} time stamps are exact")
    exact = (counts["frames_lost"], counts["frames_received"], counts["restarts"]) == (
        3 * cycles,
        STEPS - 3 * cycles,
        0,
    )
    require(exact, f"the counters are exact: {counts['frames_received']} received, {counts['frames_lost']} lost")
