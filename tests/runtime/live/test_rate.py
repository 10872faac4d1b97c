"""The period by the host's clock. Every arrival time is made up, so that no test depends on a real one."""

import itertools
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltaflux import load_config
from deltaflux.live.rate import Rate, RateWatch, measure_rate
from senders import FLUX, frames_of
from steady_logs import write_machine
from support import Host, config, native_frame, recorded
from systems import Wire


def arrivals(period, seconds=2.0, burst=0.005, stall=0.0, pause=0.0, backlog=0, lost=0, seed=0):
    """Reads of an adapter that delivers each `burst` seconds. Midway the host may `stall`, and the sender `pause`."""
    sent = np.arange(burst, seconds, burst)
    numbers = (sent / period).astype(int) - lost * (sent > 0.3 * seconds)
    times = sent + np.random.default_rng(seed).exponential(5e-4, len(sent)) + pause * (sent > 0.7 * seconds)
    times = np.where((times > seconds / 2) & (times < seconds / 2 + stall), seconds / 2 + stall, times)
    waiting = [(1e-5 * k, number) for k, number in enumerate(range(-backlog, 0, 100))]
    return waiting + list(zip(np.maximum.accumulate(times), np.maximum.accumulate(numbers), strict=True))


def timing(reads, **overrides):
    watch = RateWatch(config(**overrides))
    watch.add(reads)
    return watch.timing()


TROUBLES = st.fixed_dictionaries(
    {
        "burst": st.sampled_from([0.005, 0.016]),
        "stall": st.sampled_from([0, 0.05, 0.4]),
        "pause": st.sampled_from([0, 0.02, 0.3, 3]),
        "backlog": st.sampled_from([0, 4000]),
        "lost": st.sampled_from([0, 30]),
        "seed": st.integers(0, 99),
    }
)


@given(troubles=TROUBLES, drift=st.floats(-0.005, 0.005), period=st.sampled_from([5e-5, 1e-4, 1e-3]))
def test_a_right_period_is_confirmed_despite_stalls_bursts_and_losses(troubles, drift, period):
    found = timing(arrivals(period * (1 + drift), 3, **troubles), observer__period=period)
    assert (found.is_confirmed, found.findings) == (True, {})


@given(troubles=TROUBLES, drift=st.floats(-0.002, 0.002), period=st.sampled_from([5e-5, 6.25e-5, 2e-4, 2.5e-4, 1e-3]))
def test_a_wrong_period_is_named_with_the_simplest_value_that_fits(troubles, drift, period):
    found = timing(arrivals(period * (1 + drift), 3, **troubles))
    assert f"Set observer.period = {period:g}." in found.findings["period"]


@pytest.mark.parametrize("period", [1.02e-4, 9.8e-5, 1.28e-4, 1.024e-3])
def test_a_period_that_is_not_round_is_not_rounded(period):
    assert f"= {period:g}." in timing(arrivals(period, 10)).findings["period"]


@given(troubles=TROUBLES, error=st.sampled_from([0, 1e-4, -1e-4, 3e-3, -3e-3]))
def test_a_slight_error_is_told_from_a_crystals(troubles, error):
    rate = measure_rate(*np.array(arrivals(1e-4 * (1 + error), 3, **troubles)).T)
    assert rate.is_slightly_off(1e-4) == (abs(error) > 1e-3)


def test_rare_blocks_are_timed():
    assert "= 0.001." in timing(arrivals(1e-3, 4, burst=0.6)).findings["period"]


@pytest.mark.parametrize(("period", "reply"), [(3e-6, False), (6e-5, True), (3e-4, True)])
def test_a_simulation_that_keeps_no_pace_is_not_judged(period, reply):
    for seed in range(10):
        speeds = np.repeat(np.exp(0.05 * np.random.default_rng(seed).standard_normal(30)), 20)
        reads = zip(0.005 * np.arange(600), np.cumsum(0.005 / period * speeds), strict=True)
        assert timing(reads, link__reply=reply).findings == {}


def test_a_sender_that_only_sleeps_between_samples_is_still_found_far_too_slow():
    steps = np.repeat(1.08e-3 + 2e-5 * np.random.default_rng(0).standard_normal(30), 100)
    assert "= 0.00108." in timing(zip(np.cumsum(steps), itertools.count())).findings["period"]


def test_the_receiver_counts_lost_frames_into_the_rate():
    host = Host(clock=True, capacity=4096)
    for first in range(0, 2000, 10):
        host.feed(b"".join(native_frame(k, 1, 2, 0) for k in range(first + 3, first + 10)), now=1e-3 * first)
    assert "= 0.001." in timing(host.receiver.take_arrivals()).findings["period"]
    assert host.receiver.take_arrivals() == []


@contextmanager
def sending(data):
    with closing(Wire()) as wire:
        sender = threading.Thread(target=lambda: (wire.wait_for_host(), wire.send([data])), daemon=True)
        sender.start()
        yield wire.port
        sender.join()


def test_over_a_link_the_period_is_said_first_and_inspect_writes_a_config_that_runs(cli, monkeypatch):
    data = b"\n" + b"".join(frames_of("labels with equals signs", 1.0))
    for module in ("rate", "listening"):
        monkeypatch.setattr(f"deltaflux.live.{module}.measure_rate", lambda *_: Rate(1.0004e-3, 2e-4, True))
    monkeypatch.setattr("deltaflux.live.listening._MOST_BYTES", len(data))
    with sending(data) as port:
        assert "period = 0.001\n" in cli("inspect", port, "--config", "small", "-o", "bench.toml", "--duration", 60).out
    assert load_config("bench.toml").to_confirm == []

    with sending(data) as port:
        answer = cli("run", "--config", "bench.toml", "--port", port, "--duration", 1, "--record", "a.arrows", "--json")
    assert answer.json["findings"] == {}
    assert recorded("a.arrows")["psi_magnitude"][-1] == pytest.approx(FLUX, rel=0.01)

    wrong = ["--config", "bench.toml", "--set", "observer.period=1e-4", "--duration", 0.1, "--record", "b.arrows"]
    with sending(data) as port:
        answer = cli("run", "--port", port, *wrong, "--json")
    assert list(answer.json["findings"]) == ["period"]
    assert "Set observer.period = 0.001." in answer.err.splitlines()[0]
    assert "Set observer.period = 0.001." in cli("replay", "b.arrows").err


@pytest.mark.parametrize("settings", [[], ["--set", "observer.period=0.001"]], ids=["rounded", "configured"])
def test_inspect_asks_about_a_rate_that_is_slightly_off_a_round_one(cli, monkeypatch, settings):
    data = b"\n" + b"".join(frames_of("labels with equals signs", 1.0))
    monkeypatch.setattr("deltaflux.live.listening.measure_rate", lambda *_: Rate(1.0015e-3, 2e-4, True))
    monkeypatch.setattr("deltaflux.live.listening._MOST_BYTES", len(data))
    with sending(data) as port:
        answer = cli("inspect", port, "--config", "small", *settings, "-o", "bench.toml", "--duration", 60)
    written = load_config("bench.toml")
    assert (written.observer.period, len(written.to_confirm)) == (0.001, 1)
    assert "set observer.period = 0.0010015." in written.to_confirm[0]
    assert "('rpm') is speed_rpm" in answer.out


@pytest.mark.parametrize(("rate", "kinds"), [(None, ["period"]), (Rate(1e-4, 2e-4, True), [])])
def test_a_default_period_gets_a_warning_unless_the_clock_confirms_it(cli, monkeypatch, rate, kinds):
    monkeypatch.setattr("deltaflux.live.rate.measure_rate", lambda *_: rate)
    with sending(b"".join(native_frame(k, 1, 2, 0) for k in range(120))) as port:
        answer = cli("run", "--config", write_machine(), "--port", port, "--duration", 0.01, "--json")
    assert list(answer.json["findings"]) == kinds
