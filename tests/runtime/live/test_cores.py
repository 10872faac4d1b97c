"""The loop is favoured over a run's other threads, and the caller's own is left as it was."""

import os
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import deltaflux
from deltaflux.live.cores import Cores
from deltaflux.live.follower import Follower
from deltaflux.live.session import Session
from support import config, traction_frames, wait_until
from systems import IS_LINUX, linux_only

pytestmark = linux_only("a thread's cores and time slice")
USABLE = os.sched_getaffinity(0) if IS_LINUX else set()
needs_two_cores = pytest.mark.skipif(len(USABLE) < 2, reason="needs two cores")


def threads_since(earlier):
    return {each.native_id: each.name for each in threading.enumerate() if each not in earlier}


def nice_of(thread):
    return os.getpriority(os.PRIO_PROCESS, thread)


def time_slice(thread):
    """In ns, where the kernel both takes a request for one and shows it."""
    shown = Path(f"/proc/self/task/{thread}/sched")
    found = shown.exists() and re.search(r"se\.slice\s*:\s*(\d+)", shown.read_text(encoding="ascii"))
    if not found or tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) < (6, 12):
        pytest.skip("needs Linux 6.12")
    return int(found[1])


@needs_two_cores
def test_connect_has_its_own_threads_give_way_and_leaves_the_callers(wire, tmp_path):
    earlier, usual = threading.enumerate(), nice_of(0)
    with deltaflux.connect("reference", wire.port, record=tmp_path / "run.arrows"):
        threads = threads_since(earlier)
        others = [thread for thread, name in threads.items() if name != "loop"]
        wait_until(lambda: all(nice_of(thread) == min(usual + 5, 19) for thread in others))
        cores = {name: os.sched_getaffinity(thread) for thread, name in threads.items()}
        assert {nice_of(thread) for thread in [0, *threads] if thread not in others} == {usual}
        assert (os.sched_getaffinity(0), os.sched_getscheduler(0)) == (USABLE, os.SCHED_OTHER)
    assert cores["writer"] == cores["connection"] == USABLE - cores["loop"]


@needs_two_cores
def test_a_command_keeps_off_them_too_until_the_run_ends(wire, cli, monkeypatch):
    seen, look = [], Follower.look

    def look_and_send(follower):
        if not seen:
            wire.send(traction_frames()[:100])
        seen.append(os.sched_getaffinity(0))
        return look(follower)

    monkeypatch.setattr(Follower, "look", look_and_send)
    monkeypatch.setattr("deltaflux.cli.live._REFRESH", 0.01)
    cli("run", "--config", "reference", "--port", wire.port, "--duration", 0.01)
    assert seen[0] < USABLE == os.sched_getaffinity(0)
    assert os.sched_getscheduler(0) == os.SCHED_OTHER


@pytest.mark.parametrize("keys", [{}, {"realtime__cpu": max(USABLE, default=0)}])
def test_the_loop_gets_a_short_slice_and_a_writer_a_long_one_if_the_config_leaves_it_open(wire, tmp_path, keys):
    earlier, usual = threading.enumerate(), time_slice(threading.get_native_id())
    session = Session(config(**keys), wire.port, record=tmp_path / "run.arrows")
    session.start()
    wire.send(traction_frames()[:1])
    wait_until(lambda: session.counts()["samples"])
    threads = {name: thread for thread, name in threads_since(earlier).items()}
    wait_until(lambda: keys or time_slice(threads["writer"]) != usual)
    slices = {name: time_slice(each) for name, each in threads.items()}
    writers_cores = os.sched_getaffinity(threads["writer"])
    session.finish()
    assert slices == ({"loop": usual, "writer": usual} if keys else {"loop": 100_000, "writer": 4_000_000})
    assert time_slice(threading.get_native_id()) == usual
    assert writers_cores == USABLE or not keys


@pytest.mark.parametrize(("sends_replies", "nicer"), [(False, 5), (True, 12)])
def test_a_window_gives_way_further_only_where_replies_are_sent(sends_replies, nicer):
    def nice_of_window():
        with Cores(config().realtime).window_behind_loop(sends_replies):
            return nice_of(0)

    with ThreadPoolExecutor() as other:  # this thread might not get its priority back
        assert other.submit(nice_of_window).result() == min(nice_of(0) + nicer, 19)


def test_a_system_that_refuses_still_runs(wire, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "sched_setaffinity", refuse)
    with deltaflux.connect("reference", wire.port) as bench:
        wire.send(traction_frames()[:100])
        assert len(bench.read(0.01)) == 100
