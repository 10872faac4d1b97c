"""`deltaflux.connect`, with the test as the drive."""

import errno
import threading

import numpy as np
import pytest

import deltaflux
from deltaflux import InputError, Status
from deltaflux.live import backlog, connection, outputs
from deltaflux.live.follower import Follower
from deltaflux.recording.recorder import Recorder
from support import Host, config, error_against_log, native_frame, recorded, traction_frames, wait_until

FRAMES = traction_frames()


def connected(wire, settings="reference", **options):
    bench = deltaflux.connect(settings, wire.port, **options)
    wire.wait_for_host()
    return bench


def send_and_wait(wire, bench, frames):
    """Returns once the connection has taken their rows from the loop."""
    expected = bench._session.counts()["samples"] + len(frames)
    wire.send(frames)
    wait_until(lambda: bench._session.counts()["samples"] >= expected)
    wait_until(lambda: not bench._ring.rows_waiting)
    with bench._changed:  # which is held until they are in the backlog
        pass


def mentions(result, text):
    return any(text in each for each in result.warnings)


def test_reads_join_up_to_the_recording_and_the_true_flux(wire, tmp_path):
    threads = set(threading.enumerate())
    with connected(wire, record=tmp_path / "run.arrows") as bench:
        threading.Thread(target=wire.send, args=(FRAMES[:9000],)).start()
        parts = [bench.read(seconds) for seconds in (1e-4, 0.2999, 0.5, 0.1)]
    assert [len(each) for each in parts] == [1, 2999, 5000, 1000]
    whole = deltaflux.replay(tmp_path / "run.arrows")
    for name in (*recorded(tmp_path / "run.arrows"), "slip_frequency"):  # which looks back across the reads
        np.testing.assert_allclose(np.concatenate([each[name] for each in parts]), whole[name], rtol=0, atol=1e-5)
    assert error_against_log(whole.psi_alpha + 1j * whole.psi_beta, "traction") < 1e-3
    assert (bench.summary["problem"], bench.summary["recording"]) == (None, str(tmp_path / "run.arrows"))
    bench.close()
    with pytest.raises(InputError, match="is closed"):
        bench.read(0.1)
    wait_until(lambda: set(threading.enumerate()) <= threads)
    deltaflux.connect("reference", wire.port).close()  # the port is free again


def test_a_reader_that_is_away_for_longer_than_ring_and_memory_last_loses_nothing(wire, monkeypatch):
    monkeypatch.setattr(outputs, "_RING_ROWS", (4096, 4096))
    monkeypatch.setattr(backlog, "_MEMORY", 50_000)
    monkeypatch.setattr(backlog, "_SPARE_DISK", 0)
    with connected(wire) as bench:
        with bench._following:  # as if the diagnosis took that long too
            for first in range(0, 9000, 1000):
                send_and_wait(wire, bench, FRAMES[first : first + 1000])
        assert bench._backlog._file
        flux = np.concatenate([bench.read(0.225).psi_alpha for _ in range(4)])
        assert not bench._backlog._file
    np.testing.assert_equal(flux, Host().feed(b"".join(FRAMES[:9000])).rows()["psi_alpha"])


def test_rows_that_cannot_be_kept_raise_after_those_that_were(wire, monkeypatch):
    monkeypatch.setattr(backlog, "_MEMORY", 1)
    monkeypatch.setattr(backlog, "_SPARE_DISK", 1 << 62)
    with connected(wire) as bench:
        for first in (0, 100):
            send_and_wait(wire, bench, FRAMES[first : first + 100])
        with pytest.raises(InputError, match=r"could not be kept.*is free in.*from t = 0 s"):
            bench.read(0.02)
        assert bench.read(1e-4).t.tolist() == [0]


def test_rows_that_python_had_no_time_to_take_raise(wire, monkeypatch):
    monkeypatch.setattr(outputs, "_RING_ROWS", (4096, 4096))
    with connected(wire) as bench:
        with bench._changed:
            wire.send(FRAMES[:9000])
            wait_until(lambda: bench._ring.rows_lost)
        with pytest.raises(InputError, match="rows were lost"):
            bench.read(0.01)


def test_skip_drops_what_has_come(wire):
    with connected(wire) as bench:
        send_and_wait(wire, bench, FRAMES[:500])
        bench.skip()
        wire.send(FRAMES[500:600])
        assert bench.read(0.01).t[0] == 0.05


def test_each_read_warns_of_its_own_gaps(wire):
    with connected(wire) as bench:
        wire.send(FRAMES[:100] + FRAMES[103:1900] + FRAMES[2100:3100])
        bridged, whole, cut, resumed = (bench.read(seconds) for seconds in (0.05, 0.05, 0.1, 0.1))
    assert [len(each) for each in (bridged, whole, cut, resumed)] == [500, 500, 900, 1000]
    assert mentions(bridged, "3 missing samples") and not mentions(whole, "missing")
    assert mentions(cut, "100 of these 1000 samples")
    assert (resumed.t[0], bool(resumed.status[0] & Status.RESUMED)) == (0.21, True) and mentions(resumed, "too long")


def test_a_bench_mistake_is_in_every_read(wire):
    angle = 2 * np.pi * 50 * np.arange(6000) * 1e-4
    swapped = zip(200 * np.cos(angle - 2 * np.pi / 3), 200 * np.cos(angle), strict=True)
    with connected(wire) as bench:
        send_and_wait(wire, bench, [native_frame(k, *currents, 104.0) for k, currents in enumerate(swapped)])
        assert all(mentions(bench.read(0.3), "phase_order") for _ in range(2))


def test_frames_with_no_counter_are_warned_of_in_every_read(wire):
    with connected(wire, config(link__format="text")) as bench:
        wire.send([b"0,0,0\n"] * 300)
        for result in (bench.read(0.01), bench.read(0.01)):
            assert sum("no counter" in each for each in result.warnings) == 1


def test_silence_raises_and_takes_no_rows(wire, monkeypatch):
    with connected(wire) as bench:
        send_and_wait(wire, bench, FRAMES[:150])
        bench.read(0.005)
        with monkeypatch.context() as patch, pytest.raises(InputError, match=r"No frame came.*No bytes are arriving"):
            patch.setattr(connection, "DEFAULT_TIMEOUT", 0.1)
            bench.read(0.02)
        wire.send(FRAMES[150:250])
        assert bench.read(0.02).t[0] == 0.005


def test_link_timeout_ends_the_run_and_leaves_no_empty_recording(wire, tmp_path):
    bench = connected(wire, config(link__timeout=0.1), record=tmp_path / "run.arrows")
    with bench, pytest.raises(InputError, match=r"Gave up after 0.1 s"):
        bench.read(1)
    assert (bench.summary["recording"], list(tmp_path.iterdir())) == (None, [])


def test_an_unplugged_port_is_named(wire, monkeypatch, caplog):
    with connected(wire) as bench:
        send_and_wait(wire, bench, FRAMES[:200])
        wire.close()
        wait_until(lambda: "was disconnected" in caplog.text)
        assert [mentions(bench.read(0.01), "was disconnected") for _ in range(2)] == [True, False]
        monkeypatch.setattr(connection, "DEFAULT_TIMEOUT", 0.1)
        with pytest.raises(InputError, match="has not come back"):
            bench.read(0.01)


@pytest.mark.parametrize("own_error", [None, KeyError])
def test_a_failed_recording_is_raised_on_closing_but_hides_no_other_error(wire, tmp_path, monkeypatch, own_error):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Recorder, "write", fail)
    with pytest.raises(own_error or InputError, match="No space left"), connected(wire, record=tmp_path / "a") as bench:
        wire.send(FRAMES[:100])
        assert len(bench.read(0.01)) == 100
        if own_error:
            raise own_error


def test_closing_wakes_a_read_on_another_thread(wire):
    with connected(wire) as bench, pytest.raises(InputError, match="is closed"):
        threading.Timer(0.05, bench.close).start()
        bench.read(1)


def test_bad_requests_are_refused(wire, tmp_path):
    (tmp_path / "mine").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="overwrite=True"):
        deltaflux.connect("reference", wire.port, tmp_path / "mine")
    for port in ("", tmp_path / "none"):
        with pytest.raises(InputError):
            deltaflux.connect("reference", port)
    with connected(wire) as bench:
        for seconds in (0, -1, np.nan, np.inf):
            with pytest.raises(InputError, match="out of range"):
                bench.read(seconds)


STEADY = [  # 200 A at 50 Hz, with a slip of 0.5 Hz
    native_frame(k, 200 * np.cos(angle), 200 * np.cos(angle - 2 * np.pi / 3), 2 * np.pi * 49.5 / 3)
    for k, angle in enumerate(2 * np.pi * 50 * np.arange(6000) * 1e-3)
]
SLOW = ("--config", "reference", "--set", "observer.period=1e-3", "--set", "observer.hold=smooth")


def test_run_shows_current_and_frequency_and_ends_with_the_operating_point(wire, cli, monkeypatch):
    shown, finish = [], Follower.finish
    monkeypatch.setattr(Follower, "finish", lambda self: (finish(self), shown.append(self.status()))[0])
    threading.Thread(target=lambda: (wire.wait_for_host(), wire.send(STEADY))).start()
    text = cli("run", *SLOW, "--port", wire.port, "--duration", 6, "--record", "run.arrows").out
    assert "990 rpm   50.0 Hz   141.4 A rms" in shown[0]
    ending = dict(line.split("  ", 1) for line in text.rpartition("\n\n")[2].splitlines())
    ending = {name: value.strip() for name, value in ending.items()}
    flux = 4.265e-3 * 200 / abs(1 + 1j * np.pi * (4.265e-3 + 0.231e-3) / 7.548e-3)
    assert float(ending["flux"].split()[0]) == pytest.approx(flux, rel=0.01)
    assert [float(each) for each in ending["frequency"].split()[::6]] == pytest.approx([50, 0.5], abs=0.005)
    assert (ending["current"][:11], list(ending.items())[-1]) == ("141.4 A rms", ("recording", "run.arrows"))
