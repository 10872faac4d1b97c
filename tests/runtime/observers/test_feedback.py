import sys

import numpy as np
import pytest
from scipy.linalg import expm

from deltaflux import InputError, Observer, Status
from deltaflux.hil.drive.building import make_drive, with_truth
from deltaflux.hil.simulation import Simulation
from deltaflux.observers.observer_set import build_observer_set
from deltaflux.observers.reference import Recomputation
from deltaflux.signals import join
from support import (
    ALPHA,
    L_M,
    MACHINE_OF,
    RPM,
    T,
    complex_of,
    config,
    drive_log,
    error,
    error_against_log,
    flux_of,
    record,
    recorded,
    write_csv,
)

KINDS = ("reduced-order", "full-order")
INPUTS = ("i_alpha", "i_beta", "omega_m", "u_alpha", "u_beta")


def run(settings, log):
    return Observer(settings).run(*(log[name] for name in INPUTS))


@pytest.fixture(scope="module")
def lmi_config():
    return config(observer={"kind": "full-order", "gain": "lmi", "decay_rate": 20})


@pytest.mark.parametrize("name", MACHINE_OF)
@pytest.mark.parametrize(("kind", "limit_when_hot"), [("reduced-order", 1e-2), ("full-order", 3e-2)])
def test_accuracy_on_motulator_logs(name, kind, limit_when_hot):
    log, settings = drive_log(name), config(MACHINE_OF[name], observer__kind=kind)
    result = run(settings, log)
    assert error_against_log(flux_of(result), name) < 5e-4
    assert error(flux_of(result), Recomputation(build_observer_set(settings)[0]).run(result._columns)) < 5e-6
    wrong = config(
        MACHINE_OF[name], observer__kind=kind, machine__rotor_resistance=1.3 * settings.machine.rotor_resistance
    )
    fast, truth = np.abs(log["omega_m"]) > np.abs(log["omega_m"]).max() / 2, complex_of(log, "psi", "_true")
    assert np.abs(flux_of(run(wrong, log)) - truth)[fast].max() < limit_when_hot * np.abs(truth).max()


def test_from_zero_they_settle_ten_times_sooner_and_say_when():
    settings = config(observer__kind="reduced-order", drive={"speed_rpm": [[0.5, 0], [1, 1000]], "load": [[0, 0]]})
    log = {name: values[20_000:] for name, values in join(list(Simulation(settings, 5.5).rows())).items()}
    truth, settled_at = complex_of(log, "psi", "_true"), {}
    for kind in ("current-model", *KINDS):
        result = run(config(observer__kind=kind), log)
        settled_at[kind] = np.flatnonzero(np.abs(flux_of(result) / truth - 1) > 0.01)[-1]
        assert settled_at[kind] <= np.count_nonzero(result.status & Status.SETTLING) < 1.5 * settled_at[kind]
    assert max(settled_at[kind] for kind in KINDS) < settled_at["current-model"] / 10


@pytest.mark.parametrize("kind", KINDS)
def test_bounded_through_standstill_and_the_fastest_reversal(kind):
    profile = [[3, 0], [3, 3000], [4, 3000], [4, -3000], [5, -3000], [5, 0]]
    sensors = {"current_noise": 2.0, "current_offset": [4, -2, 0], "speed_noise": 0.2}
    drive = {"speed_rpm": profile, "load": [[0, 0]], "inertia": 0.1, "sensors": sensors}
    rows = join(list(Simulation(config(observer__kind=kind, drive=drive), 10).rows()))
    assert np.abs(np.diff(rows["omega_m"][::100])).max() / 0.01 > 8000  # rad/s²
    assert error(complex_of(rows, "psi"), complex_of(rows, "psi", "_true")) < 0.1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("sampling", "periods"), [("mean", 2), ("mean", -1), ("mean", 1.3), ("instantaneous", 0)])
def test_the_voltages_timing(kind, sampling, periods):
    log = drive_log("small")
    at = log["t"] + T * (periods - 0.5 * (sampling == "instantaneous"))
    logged = log | {name: np.interp(at, log["t"], log[name]) for name in INPUTS[3:]}
    settings = config("small", observer={"kind": kind, "voltage_sampling": sampling, "voltage_delay": periods * T})
    result, truth = run(settings, logged), complex_of(log, "psi", "_true")
    assert error(flux_of(result), Recomputation(build_observer_set(settings)[0]).run(result._columns)) < 5e-6
    as_if_in_step = error(flux_of(run(config("small", observer__kind=kind), logged))[5000:-5], truth[5000:-5])
    assert error(flux_of(result)[5000:-5], truth[5000:-5]) < as_if_in_step / 4


def test_an_lmi_schedule_meets_its_rate_by_an_independent_model(lmi_config):
    table, rng = build_observer_set(lmi_config)[0].table, np.random.default_rng(0)
    speeds = np.r_[0, rng.uniform(-1, 1, 300) * 12_732 * RPM, rng.normal(0, 3, 300)]
    g = L_M / (L_M + 0.231e-3)
    leakage, b = g * 0.231e-3, ALPHA * L_M
    for speed, gain in zip(speeds, table.gains(speeds).T, strict=True):
        pole = -ALPHA + 3j * speed
        step = expm(T * np.array([[-(7.4e-3 + g * b) / leakage, -g * pole / leakage], [b, pole]]))
        assert np.abs(np.linalg.eigvals(step - np.outer(gain, [1, 0]))).max() < np.exp(-20 * T)


@pytest.mark.parametrize(
    ("observer", "counts", "speed"),
    [({"kind": "full-order", "gain": "lmi", "decay_rate": 20}, *case) for case in ((4096, 3), (1024, 10))]
    + [
        ({"kind": kind}, *case)
        for kind in (*KINDS, "adaptive")
        for case in ((4096, 3), (1024, 10), (4096, 0.3), (1024, 0))
    ],
)
def test_an_encoder_does_not_bias_the_feedback(observer, counts, speed):
    t, step = np.arange(50_000) * T, 2 * np.pi / counts
    current = 200 * np.exp(3j * speed * t)
    voltage = (7.4e-3 + 3j * speed * L_M) * current * np.exp(1.5j * speed * T)
    angle = speed * t if speed else np.random.default_rng(0).normal(0, 1e-4, len(t))  # at rest on the edge of a count
    omega_m = np.diff(np.floor(angle / step), prepend=0) * step / T
    result = Observer(config(observer=observer)).run(current.real, current.imag, omega_m, voltage.real, voltage.imag)
    assert result.psi_magnitude[-10_000:].mean() == pytest.approx(200 * L_M, rel=3e-3)
    assert not result.status[-10_000:].any()


def test_several_observers_are_recorded_and_replay_without_a_solver(cli, lmi_config, monkeypatch):
    settings = with_truth(
        lmi_config._with(observers=config(observers={"plain": {}, "reduced": {"kind": "reduced-order"}}).observers)
    )
    drive = make_drive(settings._with(drive=config(drive__faults__loss=0.01).drive))
    drive.produce(20_000)
    rows = recorded(record("run.arrows", [drive.transmitter.take()], settings))
    known = rows["status"] == 0
    for suffix in ("", "_plain", "_reduced"):
        assert error(complex_of(rows, "psi", suffix)[known], complex_of(rows, "psi", "_true")[known]) < 2e-2
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    assert cli("verify", "run.arrows", "--json").json["bit_exact"]
    with pytest.raises(InputError, match=r"\.\[lmi\]"):
        Observer(config(observer={"kind": "full-order", "gain": "lmi", "decay_rate": 21}))


def test_missing_voltages_are_a_clear_error(cli):
    write_csv("log.csv", {name: drive_log("small")[name][:99] for name in INPUTS[:3]})
    options = ["--config", "small", "--set", "observer.kind=full-order"]
    assert "voltages" in cli("replay", "log.csv", *options, status=2).err
    assert "voltages" in cli("run", "--port", "loop://", *options, status=2).err
    with pytest.raises(InputError, match="u_alpha and u_beta"):
        Observer(config(observer__kind="reduced-order")).run([0], [0], [0])


@pytest.mark.parametrize(("kind", "words"), [("reduced-order", "Certified"), ("full-order", "no proof")])
def test_stability_and_compare_take_them(cli, kind, words):
    options = ["--set", f"observer.kind={kind}", "--method", kind]
    assert words in cli("stability", *options, "-o", "poles.png").out
    results = cli("compare", *options, "--duration", 1.5, "--json").json["results"]
    assert [(each["arithmetic"], each["error"] < 1e-3) for each in results] == [
        ("float64", True),
        ("float32-compensated", True),
    ]
