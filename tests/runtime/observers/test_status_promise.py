"""Status 0 is a promise, whatever happens to the samples and the link."""

import functools
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deltaflux import Status
from deltaflux.hil.simulation import Simulation
from deltaflux.observers.reference import Recomputation
from deltaflux.observers.rerun import Rerun
from deltaflux.signals import join
from support import ALL_KINDS, Host, T, complex_of, config, error, native_frames

SIGNALS = ("i_alpha", "i_beta", "omega_m", "u_alpha", "u_beta", "psi_alpha_true", "psi_beta_true")
EVENTFUL = 25_000  # samples, after which the machine runs on undisturbed
CALM = {"reference": 100_000, "small": 20_000}  # samples: some 17 of the rotor's time constants
BURST, BUFFERED = 25, 250  # frames in a read; and in the port while the host stalls
EVENTS = ("spike", "nan", "overspeed", "dropout", "gap", "stall", "pause", "frozen counter", "restart")


@functools.cache
def plant(name):
    """It magnetises, runs up, takes load steps, and then runs steadily."""
    torque = {"reference": 400, "small": 10}[name]
    load = [[1.5, 0], [1.5, torque], [1.9, torque], [1.9, -torque / 2], [2.2, -torque / 2], [2.2, torque]]
    drive = {"speed_rpm": [[0.3, 0], [1.2, 1200]], "load": load}
    link = {"channels": [{"signal": each} for each in SIGNALS], "baud": 12_000_000}
    rows = join(list(Simulation(config(name, drive=drive, link=link), 30).rows()))
    return np.column_stack([rows[each] for each in SIGNALS])


class Link:
    """Sends the plant's samples to a host with a clock, and checks each reply."""

    def __init__(self, name, kind):
        link = {"channels": [{"signal": each} for each in SIGNALS], "baud": 12_000_000, "reply": True}
        self.host = Host(config(name, observer__kind=kind, link=link), clock=True, capacity=1 << 19)
        self.samples = plant(name).copy()
        self.row = self.counter = self.sent = self.pauses = self.restarts = 0
        self.now = 1.0

    def send(self, count, is_buffered=False, burst=BURST):
        frames = native_frames(self.counter, self.samples[self.row : self.row + count])
        for first in range(0, count, burst):
            piece, end = frames[first : first + burst], self.row + min(first + burst, count)
            self.now += 1e-5 if is_buffered else len(piece) * T
            reply = self.host.feed(piece.tobytes(), now=self.now).reply
            _, _, alpha, beta, status, _ = struct.unpack("<2sHffHI", reply)
            truth = complex(*self.samples[end - 1, 5:])
            assert status or abs(complex(alpha, beta) - truth) <= 0.01 * abs(truth) + 1e-4, f"reply {end - 1}"
        self.skip(count, 0)

    def skip(self, count, seconds):
        self.row, self.counter, self.sent = self.row + count, self.counter + count, self.sent + count
        self.now += seconds

    def suffer(self, event, rng):
        length, signal = int(rng.choice([1, 1, 1, 2, 3, 8, 40, 200])), rng.integers(5)
        span = self.samples[self.row : self.row + length]
        if event == "spike":  # from hardly more than the signal's noise to far beyond any sensor's range
            span[:, signal] += rng.choice([-1, 1]) * self.least_spike(signal, length) * 10 ** rng.uniform(0, 3)
        elif event == "nan":
            span[:, signal] = rng.choice([np.nan, np.inf, -1e30])
        elif event == "overspeed":
            span[:, 2] = rng.choice([-1, 1]) * 10 ** rng.uniform(3.4, 8)
        elif event == "dropout":
            span[:, 2] = 0 if abs(span[0, 2]) > 25 else span[:, 2]
        elif event == "gap":
            lost = int(rng.choice([1, 2, 10, 50, 51, 700, 3000]))
            self.skip(lost, lost * T)
        elif event == "stall":
            lost = int(rng.choice([0, 500, 5000, 43_772, 70_000] if self.row < 50_000 else [0, 500]))
            self.now += (BUFFERED + lost) * T
            self.host.receiver.note_stall()
            self.send(BUFFERED, is_buffered=True)
            self.skip(lost, 0)
        elif event == "pause":  # of the whole drive, as in a debugger or an emulator
            self.now, self.pauses = self.now + rng.choice([0.7, 6.3, 6.5536, 7, 13]), self.pauses + 1
        elif event == "frozen counter":
            unseen = rng.integers(6000, 9000)
            self.row, self.now, self.pauses = self.row + unseen, self.now + unseen * T, self.pauses + 1
        elif 2000 < self.counter % 65_536 < 60_000:  # nearer to zero, a restart is a repeat or a gap to the counter
            unseen = rng.choice([0, 3000])
            self.row, self.now, self.counter = self.row + unseen, self.now + unseen * T, 0
            self.restarts += 1

    def least_spike(self, signal, length):
        """What a machine could do, or a coarse encoder at rest, cannot be told from a fault: see docs/status.md."""
        watch = self.host.stream.observer_set[0].table.settling
        if signal == 2:
            return 130 if self.row < 3200 else 1 if length == 1 else 30
        if signal < 2 and length > 1:
            return 1.1 * watch["current_jump"]
        return watch["current_jump"] / 100 if signal < 2 else 10 if length == 1 else 100


@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=12)
@given(name=st.sampled_from(["small", "reference"]), seed=st.integers(0, 2**32), events=st.integers(1, 9))
def test_under_any_mixture_of_faults(kind, name, seed, events):
    link, rng = Link(name, kind), np.random.default_rng(seed)
    for wait in rng.integers(1, 2 * EVENTFUL // events, events):
        link.send(int(wait))
        link.suffer(rng.choice(EVENTS), rng)
    link.send(3000)
    link.send(CALM[name], burst=2000)

    rows, counts = link.host.rows(), link.host.counts
    flux, truth = complex_of(rows, "psi"), complex_of(rows, "psi", "_true")
    wrong = (rows["status"] == 0) & ~(np.abs(flux - truth) <= 0.01 * np.abs(truth) + 1e-4)
    assert not wrong.any(), f"from row {wrong.argmax()}"
    assert counts["frames_received"] + counts["frames_lost"] == link.sent
    assert (counts["pauses"], counts["restarts"]) == (link.pauses, link.restarts)
    assert not rows["status"][-100:].any()

    np.testing.assert_equal(Rerun(link.host.stream.observer_set).run(rows), rows)
    is_tame = rows["status"] & Status.SETTLING == 0
    exact = Recomputation(link.host.stream.observer_set[0]).run(rows)
    assert error(flux[is_tame], exact[is_tame]) < 1e-4
