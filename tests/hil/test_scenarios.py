import json
import math
import pickle
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from deltaflux import InputError
from deltaflux.configs import shipped_configs
from deltaflux.hil import kept_rows, run_scenario, server, simulation
from support import Host, config, record, recorded

SHIPPED = [name for name in shipped_configs() if config(name).checks]


def rows_of(tmp_path, name, overrides=None, **options):
    result = run_scenario(name, overrides, record=tmp_path / "run.arrows", overwrite=True, **options)
    return result, recorded(tmp_path / "run.arrows")


def test_all_shipped_scenarios_pass(cli):
    report = cli("sim", "--junit", "results.xml", "--json").json
    assert [each["name"] for each in report["scenarios"]] == SHIPPED
    suites = ElementTree.parse("results.xml").getroot()
    assert (suites.get("failures"), int(suites.get("tests"))) == (
        "0",
        sum(len(config(name).checks) for name in SHIPPED),
    )


def test_through_a_pty_in_lock_step_the_samples_are_the_same(tmp_path):
    faults = {"loss": 0.01, "cut": 0.01, "corruption": 0.01, "repeat": 0.01, "burst": 3, "reply_delay": 1e-3}
    faults |= {"unplugs": [[0.7, 0.8]], "restarts": [0.9]}
    overrides = {"scenario.duration": 1.0, "drive.faults": faults}
    here, through_pty = (rows_of(tmp_path, "closed-loop", overrides, mode=mode) for mode in ("in-process", "lock-step"))
    np.testing.assert_equal(here[1], through_pty[1])
    for key in ("frames_lost", "frames_repeated", "restarts", "fallback_steps", "frames_spoiled"):
        assert here[0].summary[key] == through_pty[0].summary[key] > 0
    assert through_pty[0].summary["fallback_steps"] < 4_000  # the outage at 0.7 s leaves the flux flagged
    assert through_pty[0].summary["round_trip"]["p50"] > 0


def test_a_scenario_runs_in_real_time():
    summary = run_scenario("closed-loop", {"scenario.duration": 0.5}, mode="real-time").summary
    assert (summary["frames_received"], summary["problem"]) == (5_000, None)


class Bench:
    """A paced drive's cable and clock. Time passes only while the drive waits; the host answers so many frames."""

    port = "port"

    def __init__(self, answers):
        self.host, self.answers, self.now, self.waiting = Host(config("closed-loop")), answers, 1.0, b""

    def perf_counter(self):
        self.now += 1e-9
        return self.now

    def write(self, data):
        self.answers -= 1
        self.waiting += self.host.feed(data).reply if self.answers >= 0 else b""

    def read(self, seconds):
        data, self.waiting = self.waiting, b""
        self.now += 0 if data else seconds
        return data

    def wait_for_host(self, *_):
        pass

    wait_for_hang_up = close = wait_for_host


@pytest.mark.parametrize(("answers", "fallback_steps"), [(10_000, 0), (1, 9_999 - 101), (0, 9_999)])
def test_a_paced_drive_uses_the_replies(monkeypatch, answers, fallback_steps):
    """10,000 samples bound 9,999 steps, and a reply serves its own step and the 100 of the time-out."""
    bench = Bench(answers)
    monkeypatch.setattr(server, "time", bench)
    monkeypatch.setattr(server, "open_cable", lambda *_: bench)
    drive = server.DriveServer(config("closed-loop"), "real-time")
    drive.serve(10_000)
    assert drive.summary()["fallback_steps"] == fallback_steps
    assert bench.now == pytest.approx(2.0, abs=1e-3)


LONG_FRAMES = {"link.samples_per_frame": 4096, "checks": [{"measure": "flux_error", "max": 1e-3}]}


@pytest.mark.parametrize(
    "link",
    [{"link.format": "serialplot"}, {"link.format": "custom", "link.header": "AA"}, {"link.format": "mathworks"}],
)
def test_long_frames_deliver_all_their_samples(tmp_path, link):
    result, rows = rows_of(tmp_path, "reference", LONG_FRAMES | link | {"scenario.duration": 4.0})
    assert result.passed
    assert len(rows["t"]) == result.summary["samples"] == result.summary["frames_sent"] == 9 * 4096


def test_rows_that_a_scenario_misses_are_counted_and_fail_it(tmp_path, monkeypatch):
    monkeypatch.setattr(simulation, "_HELD_BACK", 0)
    result, rows = rows_of(tmp_path, "reference", LONG_FRAMES | {"link.format": "serialplot"})
    assert result.summary["rows_not_checked"] == 28_672 - len(rows["t"]) > 0
    assert (result.checks[-1].name, result.passed) == ("the run", False)


@pytest.mark.parametrize("name", SHIPPED)
def test_each_shipped_scenario_checks_the_estimate_over_its_whole_run(name):
    errors = ("flux_error", "unflagged_flux_error", "angle_error")
    assert any(each.measure in errors and each.max and each.start is each.end is None for each in config(name).checks)


def test_the_seed_decides_the_run(tmp_path):
    runs = [rows_of(tmp_path, "bad-cable", {"drive.seed": seed})[1]["psi_alpha"] for seed in (1, 1, 2)]
    assert np.array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])


@pytest.mark.parametrize("delay", [0, 4e-3])
def test_on_the_hosts_estimate_the_torque_is_that_on_the_true_flux(tmp_path, delay):
    result, on_host = rows_of(tmp_path, "closed-loop", {"drive.faults.reply_delay": delay})
    on_truth = rows_of(tmp_path, "closed-loop", {"drive.orientation": "true"})[1]
    assert result.summary["fallback_steps"] == round(delay / 1e-4)
    assert np.abs(on_host["torque_true"] - on_truth["torque_true"]).max() < 0.01 * np.abs(on_truth["torque_true"]).max()


def test_the_drive_really_follows_the_host(tmp_path):
    """Backward Euler reads low at speed, so a drive that believes it gets another flux."""
    misled = rows_of(tmp_path, "closed-loop", {"observer.method": "backward-euler"})[1]
    assert np.hypot(misled["psi_alpha_true"], misled["psi_beta_true"]).max() > 0.9


def test_euler_above_583_rpm_fails_with_valid_junit(cli):
    name = '<b>"euler"</b> & \\u0001'
    lines = ['base = "reference"', "[observer]", 'method = "euler"', "allow_unstable = true", "[[checks]]"]
    Path("euler.toml").write_text("\n".join([*lines, 'measure = "flux_error"', "max = 0.5", f"name = '''{name}'''"]))
    cli("sim", "euler.toml", "--set", "drive.speed_rpm=[[0.6, 0], [1, 200]]")
    cli("sim", "euler.toml", "--junit", "out.xml", status=1)
    case = ElementTree.parse("out.xml").find("testsuite/testcase")
    assert (case.get("name"), "must be ≤ 0.5" in case.find("failure").get("message")) == (name, True)


@pytest.mark.parametrize(
    ("check", "value"),
    [
        ({"measure": "speed_rpm", "start": 2.0, "end": 2.1, "max": 1400}, 1500),
        ({"measure": "flux", "start": 1.0, "min": 0.9}, 0.8),
        ({"measure": "current", "start": 0.55, "end": 0.6, "max": 1}, 0.8 / 4.265e-3),
        ({"measure": "frames_lost", "start": 2.55, "max": 0}, 500),
        ({"measure": "flagged_rows", "max": 0}, 4000),
        ({"measure": "flux_error", "start": 9.0, "max": 1}, math.nan),
    ],
)
def test_each_measure_can_fail(check, value):
    (result,) = run_scenario("reference", {"checks": [check], "drive.faults.unplugs": [[2.5, 2.6]]}).checks
    assert not result.passed
    assert result.value == pytest.approx(value, rel=0.01, nan_ok=True)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("plant.rotor_resistance_factor", [[0, 1.1]]),
        ("plant.saturation_flux", 1.2),
        ("plant.dead_time", 1e-6),
        ("sensors.current_offset", [5, 0, 0]),
        ("sensors.current_gain", [1.02, 1, 1]),
        ("sensors.encoder_counts", 1024),
    ],
)
def test_each_imperfection_shows(key, value):
    overrides = {"observer.kind": "reduced-order", "checks": [{"measure": "flux_error", "max": 2e-4}]}
    assert run_scenario("reference", overrides).passed
    assert not run_scenario("reference", overrides | {f"drive.{key}": value}).passed


def test_checks_apply_to_a_recording_and_a_live_run(cli, virtual_drive):
    Path("c.toml").write_text('base = "reference"\n[[checks]]\nmeasure = "frames_lost"\nmax = 0')
    assert cli("verify", record("run.arrows"), "--config", "c.toml", "--json").json["checks"][0]["passed"]
    needs_truth = "checks=[{measure='flux_error', max=1}]"
    assert (
        "no samples with the true"
        in cli("verify", "run.arrows", "--config", "c.toml", "--set", needs_truth, status=1).err
    )
    port = virtual_drive("reference", {"drive.faults.loss": 0.01}, pace="fast").port
    cli("run", "--config", "c.toml", "--port", port, "--duration", 0.5, "--junit", "run.xml", status=1)
    assert ElementTree.parse("run.xml").getroot().get("failures") == "1"


def test_a_scenario_that_cannot_fail_is_refused(cli):
    assert "could not fail" in cli("sim", "reference", status=2).err
    assert "cannot fail" in cli("sim", "reference", "--set", "checks=[{measure='flux'}]", status=2).err


def test_the_plugin_imports_nothing_until_used():
    script = "import sys, deltaflux.hil.pytest_plugin; assert not {'numpy', 'pydantic', 'scipy'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_scenarios_result_has_its_rows(tmp_path, monkeypatch):
    overrides = {"scenario.duration": 0.3, "drive.faults.loss": 0.01}
    result, rows = rows_of(tmp_path, "reference", overrides)
    np.testing.assert_equal({name: result.rows[name] for name in rows}, rows)
    assert f"{result.summary['frames_lost']} missing samples" in result.rows.warnings[0]
    assert pickle.loads(pickle.dumps(result)) == result
    assert json.loads(json.dumps(asdict(result))).keys() == {"checks", "summary"}
    monkeypatch.setattr(kept_rows, "_MOST_BYTES", 1000)
    with pytest.raises(InputError, match="record"):
        len(run_scenario("reference", overrides).rows)
