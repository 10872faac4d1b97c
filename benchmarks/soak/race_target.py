"""A small ring that wraps and overruns all the time, while another thread reads it."""

import socket
import threading
import time

import numpy as np

import deltaflux
from deltaflux.ext.ports.loop import Loop
from deltaflux.ext.stream.ring import Ring
from deltaflux.observers.observer_set import build_observer_set
from deltaflux.wire.formats import link_stream, make_receiver

from ..signals import CYCLE, frame_cycle

CYCLES = 40


def wait_for_overrun(ring: Ring, writer: threading.Thread) -> None:
    """A pause of fixed length would not overrun the ring on a slow machine."""
    lost = ring.rows_lost
    while writer.is_alive() and ring.rows_lost == lost:
        time.sleep(0.001)


def main() -> None:
    config, frames = deltaflux.load_config("reference"), frame_cycle()
    stream = link_stream(config, build_observer_set(config), CYCLES * CYCLE)
    ring, receiver = stream.pipeline.add_ring(5000), make_receiver(stream, uses_clock=False)
    loop, (drive, host) = Loop(receiver, 100_000), socket.socketpair()
    speeds = np.frombuffer(frames, np.float32)[2::4]
    threads = [
        threading.Thread(target=loop.serve, args=(host.fileno(),)),
        threading.Thread(target=drive.sendall, args=(frames * CYCLES,)),
    ]
    for thread in threads:
        thread.start()
    taken, last, next_pause = 0, -1, 0
    while threads[0].is_alive() or ring.rows_waiting:
        index, values, _ = ring.take(1500)
        assert np.array_equal(values[2], speeds[index % CYCLE]) and (np.diff(index, prepend=last) > 0).all()
        taken, last = taken + len(index), index[-1] if len(index) else last
        loop.take_raw(), loop.get_timing(), loop.get_counts(), receiver.get_counts(), stream.conditioner.get_clips()
        ring.take_checkpoint()  # or the second hole would never end
        if taken >= next_pause:
            wait_for_overrun(ring, threads[0])
            next_pause = taken + CYCLE
    assert taken + ring.rows_lost == CYCLES * CYCLE and ring.rows_lost
    print(f"{taken} rows read and {ring.rows_lost} counted as lost, with {deltaflux.__file__}")


if __name__ == "__main__":
    main()
