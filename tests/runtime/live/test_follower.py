"""Following a run that is long, or far above real time."""

import gc
import threading
import tracemalloc
from types import SimpleNamespace

import pytest

import deltaflux
from deltaflux.analysis.residual.voltage_residual import Windows
from deltaflux.hil.drive.building import make_drive
from deltaflux.live import writers
from deltaflux.live.follower import Follower
from deltaflux.live.session import Session
from deltaflux.recording.recorder import Recorder

SECOND = 10_000  # samples


def following(kind, **files):
    """A follower, and a function that feeds its run so many seconds of the simulated drive."""
    signals = ["i_a", "i_b", "u_a", "u_b"] + ["omega_m"] * (kind != "sensorless")
    channels = [{"signal": name, "type": "f32"} for name in signals]
    config = deltaflux.load_config("reference", {"observer.kind": kind, "link.channels": channels})
    drive, session = make_drive(config), Session(config, "loop://", uses_clock=False, **files)

    def feed(seconds):
        for _ in range(10 * seconds):
            drive.produce(SECOND // 10)
            session._receiver.feed(drive.transmitter.take())

    return Follower(session), feed


def peak_mb(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_a_backlog_is_followed_whole_in_little_more_memory_than_a_short_one(monkeypatch):
    follower, feed = following("adaptive")
    monkeypatch.setattr(follower.findings, "add", lambda _: None)  # it keeps samples on purpose
    peaks, counts = [], []
    for seconds in (4, 20):
        feed(seconds)
        peaks.append(peak_mb(lambda: follower.look(lambda rows: counts.append(len(rows["t"])))))
    assert sum(counts) == 24 * SECOND
    assert peaks[1] < peaks[0] + 1


@pytest.mark.parametrize("kind", ["adaptive", "sensorless"])
def test_a_search_frees_its_samples_without_the_garbage_collector(kind):
    follower, feed = following(kind)
    feed(4)
    follower.look()
    gc.collect()
    gc.disable()
    try:
        follower.findings.conclude()
        assert not [each for each in gc.get_objects() if type(each) is Windows]
    finally:
        gc.enable()


def test_the_search_for_an_unknown_slip_does_not_grow_with_the_run():
    follower, feed = following("sensorless")
    peaks = []
    for seconds in (12, 36):
        feed(seconds)
        follower.look()
        peaks.append(peak_mb(follower.findings.conclude))
    assert peaks[1] < peaks[0] + 3


def test_a_search_waits_until_a_flood_is_over(monkeypatch):
    (follower, feed), searches = following("adaptive"), []
    monkeypatch.setattr(follower.findings, "update", lambda: searches.append(1))
    feed(1)
    follower.look(lambda _: feed(2))
    assert not searches
    follower.look()
    assert searches


def test_a_backlog_gives_way_to_the_recording_but_outlasts_a_stalled_disk(monkeypatch, tmp_path):
    (follower, feed), disk, waits = following("adaptive", record=tmp_path / "run.arrows"), threading.Event(), []
    monkeypatch.setattr(Recorder, "write", lambda *_: disk.wait())
    monkeypatch.setattr(writers, "time", SimpleNamespace(sleep=waits.append, monotonic=lambda: sum(waits)))
    follower.session.start()
    follower.session.halt()  # the receiver takes one thread at a time, and this one feeds it
    try:
        feed(6)
        counts = []
        follower.look(lambda rows: counts.append(len(rows["t"])))
    finally:
        disk.set()
        follower.session.finish()
    assert sum(counts) == 6 * SECOND
    assert sum(waits) == pytest.approx(0.3, abs=0.04)  # after each of three whole batches
