"""A small ring that wraps and overruns all the time, while another thread reads it."""

import socket
import threading
import time

import numpy as np

import deltaflux
from deltaflux.ext.ports.loop import Loop
from deltaflux.observers.observer_set import build_observer_set
from deltaflux.wire.formats import link_stream, make_receiver

from ..signals import CYCLE, frame_cycle

CYCLES = 40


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
    taken, last = 0, -1
    while threads[0].is_alive() or ring.rows_waiting:
        index, values, _ = ring.take(1500)
        assert np.array_equal(values[2], speeds[index % CYCLE]) and (np.diff(index, prepend=last) > 0).all()
        taken, last = taken + len(index), index[-1] if len(index) else last
        loop.take_raw(), loop.get_timing(), loop.get_counts(), receiver.get_counts(), stream.conditioner.get_clips()
        time.sleep(0.02 * (taken % 97 == 1))
    assert taken + ring.rows_lost == CYCLES * CYCLE and ring.rows_lost
    print(f"{taken} rows read and {ring.rows_lost} counted as lost, with {deltaflux.__file__}")


if __name__ == "__main__":
    main()
