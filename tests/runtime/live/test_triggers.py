import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deltaflux.analysis.verification import verify
from deltaflux.hil.simulation import Simulation
from deltaflux.live.capture import Capturer
from deltaflux.recording.reader import Recording
from deltaflux.signals import join, select_rows
from support import config, recorded


@pytest.fixture(scope="module")
def run():
    load = [[2.0, 0], [2.0, 400], [2.3, 400], [2.3, 0], [2.6, 0], [2.6, 400]]
    settings_ = config(observer__kind="full-order", drive={"load": load, "faults": {"unplugs": [[1.0, 1.002]]}})
    simulation = Simulation(settings_, 3.0)
    return simulation, join(list(simulation.rows()))


def capture(run, folder, size=700, **trigger):
    simulation, rows = run
    capturer = Capturer(
        simulation.config._with(trigger=config(trigger=trigger).trigger), simulation.observer_set, list(rows), folder
    )
    for first in range(0, len(rows["t"]), size):
        capturer.add(select_rows(rows, slice(first, first + size)))
    capturer.close()
    return capturer.captures


def test_a_load_step_is_captured_exactly_in_a_headless_run(cli, virtual_drive):
    port = virtual_drive("reference", {"drive.speed_rpm": [[0, 0]], "drive.load": [[1, 0], [1, 400]]}, pace="fast").port
    trigger = "trigger={signal='torque', level=200, before=0.05, after=0.2}"
    options = ["--config", "reference", "--port", port, "--duration", 1.5, "--record", "all.arrows", "--set", trigger]
    (found,) = cli("run", *options, "--json").json["captures"]
    whole = recorded("all.arrows")
    fired = int(np.argmax(whole["torque"] >= 200))
    assert 1 < found["time"] == whole["t"][fired] < 1.05
    np.testing.assert_equal(recorded(found["path"]), select_rows(whole, slice(fired - 500, fired + 2001)))
    assert cli("verify", found["path"], "--json").json["bit_exact"]


@settings(max_examples=8)
@given(size=st.integers(50, 30_000), before=st.sampled_from([0, 0.0123, 0.9, 2.5]))
def test_repeated_captures_verify_however_the_rows_arrive(run, tmp_path_factory, size, before):
    captures = capture(
        run, tmp_path_factory.mktemp("c"), size, signal="torque", level=300, before=before, after=0.1, repeat=True
    )
    assert [round(each.time, 1) for each in captures] == [0.6, 2.0, 2.6]
    for each in captures:
        verdict = verify(Recording(each.path))
        assert (verdict["verified"], verdict["samples"]) == (True, 1001 + round(min(before, each.time) / 1e-4))


@pytest.mark.parametrize(
    ("trigger", "times"),
    [
        ({"signal": "torque", "level": 300}, [0.6]),
        ({"signal": "torque", "level": 300, "when": "falling", "repeat": True}, [1.6, 2.3]),
        ({"signal": "torque", "level": 300, "when": "either", "repeat": True, "after": 0.1}, [0.6, 1.6, 2.0, 2.3, 2.6]),
        ({"signal": "speed_rpm", "level": 750, "when": "above", "repeat": True, "after": 0.8}, [1.1, 1.9, 2.7]),
        ({"signal": "current", "level": 1, "when": "below"}, [0.0]),
        ({"signal": "i_q", "level": 85, "repeat": True, "after": 0.1}, [0.6, 2.0, 2.6]),
        ({"signal": "stator_frequency", "level": 50}, [1.3]),
        ({"signal": "input_power", "level": -1e6, "when": "below"}, []),  # its first row is unknown
        ({"signal": "psi_magnitude_true", "level": 0.1, "when": "falling"}, []),  # and so are bridged rows of this
        ({"flag": "bridged", "repeat": True}, [1.0]),
    ],
)
def test_each_kind_fires_when_it_should(run, tmp_path, trigger, times):
    (tmp_path / "capture-0001.arrows").write_text("mine")
    assert [round(each.time, 1) for each in capture(run, tmp_path, **trigger)] == times
    assert (tmp_path / "capture-0001.arrows").read_text() == "mine"


@pytest.mark.parametrize(("name", "words"), [("torqe", "Did you mean 'torque'"), ("input_power", "needs the voltages")])
def test_a_signal_that_the_run_lacks_is_refused(cli, name, words):
    options = ["--config", "reference", "--port", "loop://", "--set", f"trigger={{signal='{name}', level=1}}"]
    assert words in cli("run", *options, status=2).err
