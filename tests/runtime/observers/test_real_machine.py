"""Saturation, the inverter's loss, an encoder and a rotor that heats."""

import functools

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import brentq

from deltaflux import InputError, Observer, Status
from deltaflux.analysis.replay import Replay
from deltaflux.hil.simulation import Simulation
from deltaflux.observers.observer_set import build_observer_set, for_signals
from deltaflux.observers.reference import Recomputation
from deltaflux.observers.rerun import Rerun
from deltaflux.signals import join
from support import (
    DATA,
    KINDS,
    REAL_MACHINES,
    T,
    complex_of,
    config,
    error,
    flux_of,
    native_frames,
    pump_config,
    real_drive,
    record,
    recorded,
)

INPUTS = ("i_alpha", "i_beta", "omega_m", "u_alpha", "u_beta")
TRUE_FLUX = ("psi_alpha_true", "psi_beta_true")
OTHERS = {"plain": {}, "reduced": {"kind": "reduced-order"}, "full": {"kind": "full-order"}}


@functools.cache
def pump(stator_resistance=3.7):
    settings = pump_config(observer__kind="adaptive", observers=OTHERS, machine__stator_resistance=stator_resistance)
    return join(list(Replay(DATA / "pump.csv.gz", settings, {}).rows()))


def errors(rows, suffix=""):
    truth = complex_of(rows, "psi", "_true")
    return np.abs(complex_of(rows, "psi", suffix) - truth) / np.abs(truth).max()


def check_the_plain_kinds(rows):
    cold, flagged = rows["t"] < 2, rows["status_plain"] & Status.MISMATCH != 0
    speed = np.abs(np.convolve(rows["omega_m"], np.ones(20) / 20, "same"))
    far_off = (errors(rows, "_plain") > 0.1) & (speed > speed.max() / 5)
    assert flagged[cold].mean() < 0.01
    assert not far_off.any() or flagged[far_off].mean() > 0.9
    assert errors(rows, "_plain").max() > 0.09
    for suffix in ("_plain", "_reduced", "_full"):
        assert errors(rows, suffix)[cold].max() <= 5e-3
    assert max(errors(rows, "_reduced").max(), errors(rows, "_full").max()) <= 2e-2


def check_the_adaptive_kind(rows, cold_resistance):
    assert errors(rows).max() <= 4e-3
    np.testing.assert_allclose(rows["rotor_resistance"][rows["t"] >= 3.8], 1.25 * cold_resistance, rtol=0.02)
    assert not (rows["status"] & Status.MISMATCH).any()


def test_the_plain_kinds_on_motulators_pump():
    check_the_plain_kinds(pump())


@pytest.mark.parametrize("factor", [0.8, 1, 1.2])
def test_the_adaptive_kind_on_motulators_pump(factor):
    rows = pump(3.7 * factor)
    check_the_adaptive_kind(rows, 2.5)
    assert rows["stator_resistance"][-1] == pytest.approx(3.7, rel=0.01)
    assert np.abs(rows["torque"] - rows["torque_true"]).max() < 0.02 * np.abs(rows["torque_true"]).max()


@pytest.mark.parametrize("rate", [2000, 10_000, 20_000])
@pytest.mark.parametrize("name", ["100 W", "1 MW"])
def test_the_same_defaults_suit_any_size_and_rate(name, rate):
    settings = real_drive(name, rate, observers=OTHERS)
    rows = join(list(Simulation(settings, 5).rows()))
    check_the_plain_kinds(rows)
    for factor in (0.8, 1.2):
        wrong = real_drive(name, rate, machine__stator_resistance=factor * settings.machine.stator_resistance)
        observers = for_signals(build_observer_set(wrong)[:1], ["theta_m"])
        check_the_adaptive_kind(
            Rerun(observers).run({name: rows[name] for name in ("t", *INPUTS, "status", *TRUE_FLUX)}),
            REAL_MACHINES[name].rotor_resistance,
        )
    check_the_adaptive_kind(rows, REAL_MACHINES[name].rotor_resistance)


def test_a_real_drive_with_gaps_is_recorded_verified_and_keeps_its_resistances(cli):
    faults = "drive.faults={loss=0.005, unplugs=[[0.1, 0.12], [3.8, 3.9]]}"
    others = "observers={plain={}, reduced={kind='reduced-order'}, full={kind='full-order'}}"
    cli("sim", "demo", "--set", faults, "--set", others, "--set", "checks=[]", "--record", "runs")
    verdict = cli("verify", "runs/demo.arrows", "--json").json
    assert (verdict["error"] < 2e-5, verdict["rows_resumed"]) == (True, 2)
    rows = recorded("runs/demo.arrows")
    np.testing.assert_allclose(rows["rotor_resistance"][rows["t"] >= 3.79], 3.125, rtol=0.02)
    np.testing.assert_allclose(rows["stator_resistance"], 3.7, rtol=0.05)
    cli("report", "runs/demo.arrows", "-o", "report.html")
    with open("report.html") as page:
        assert "+62 K" in page.read()


def test_a_missing_voltage_replays_alike_for_observers_that_mend_it_and_ones_that_only_look(cli):
    rows, names = pump(), (*INPUTS, "u_dc")
    samples = np.column_stack([rows[each] for each in names])[:9000]
    samples[7000:7003, 3], samples[8000, 5] = np.nan, np.inf
    link = {"channels": [{"signal": each} for each in names], "baud": 4_000_000}
    settings = pump_config(observers={"adaptive": {"kind": "adaptive"}}, link=link)
    assert cli("verify", record("run.arrows", [native_frames(0, samples).tobytes()], settings), "--json").json[
        "bit_exact"
    ]
    assert recorded("run.arrows")["status_adaptive"][8000] & Status.INPUT_REPLACED


@pytest.mark.parametrize("kind", KINDS)
@given(
    amperes=st.floats(0.5, 25),
    slip=st.floats(-20, 20),
    speed=st.floats(-150, 150),
    exponent=st.sampled_from([2, 3, 7, 12]),
)
@example(amperes=25, slip=0, speed=10, exponent=12)
def test_a_saturated_steady_state_has_the_closed_forms_flux_and_torque(kind, amperes, slip, speed, exponent):
    def current_for(stator_flux):
        rotor_flux = stator_flux / (1 + 1j * slip * 0.023 / 2.5)
        return stator_flux * (1 + (stator_flux / 1.19) ** exponent) / 0.34 + (
            stator_flux - rotor_flux
        ) / 0.023, rotor_flux

    stator_flux = brentq(lambda flux: abs(current_for(flux)[0]) - amperes, 0, 5)
    (current, rotor_flux), frequency = current_for(stator_flux), 2 * speed + slip
    turn = np.exp(1j * frequency * T * np.arange(3000))
    i, u = current * turn, (3.7 * current + 1j * frequency * stator_flux) * turn
    observer = {"kind": kind, "hold": "smooth", "voltage_sampling": "instantaneous"}
    settings = config(
        "small",
        machine={"magnetizing_inductance": 0.34, "saturation_flux": 1.19, "saturation_exponent": exponent},
        observer=observer | {"initial_flux": [rotor_flux.real, rotor_flux.imag]},
    )
    estimator = Observer(settings)
    result = estimator.run(i.real, i.imag, speed, u.real, u.imag)
    assert error(flux_of(result), rotor_flux * turn) < 2e-3
    assert result.torque[-1] == pytest.approx(3 * stator_flux * current.imag, abs=0.006 * amperes * stator_flux)
    assert error(flux_of(result), Recomputation(estimator._member).run(result._columns)) < 5e-5
    assert not result.status.any()


@pytest.mark.parametrize("model", ["t", "inverse-gamma"])
def test_the_three_circuits_saturate_alike(model):
    ratio = {"t": 0.97, "inverse-gamma": 0.34 / 0.363}[model]
    leakages = {"leakage_inductance": 0.34 * (1 - ratio)}
    if model == "t":
        leakages = {
            "stator_leakage_inductance": 0.34 * (1 - ratio),
            "rotor_leakage_inductance": ratio**2 * 0.363 - ratio * 0.34,
        }
    gamma = pump_config(observer__kind="adaptive")
    values = gamma.machine.model_dump(exclude={"leakage_inductance"}) | leakages
    values |= {"model": model, "rotor_resistance": ratio**2 * 2.5, "magnetizing_inductance": ratio * 0.34}
    rows = pump()
    inputs = {each: rows[each] for each in (*INPUTS, "u_dc")}
    own, other = (Observer(each).run(**inputs) for each in (gamma, gamma._with(machine=type(gamma.machine)(**values))))
    assert error(flux_of(other), ratio * flux_of(own)) < 2e-4
    assert error(other.torque, own.torque) < 1e-3
    assert other.rotor_resistance[-1] == pytest.approx(ratio**2 * 3.125, rel=0.01)


def no_load_points(fluxes):
    currents = [flux * (1 + (flux / 1.190476) ** 7) / 0.34 for flux in fluxes]
    return [
        [abs(3.7 * i + 100j * np.pi * flux) * 1.5**0.5, i / 2**0.5] for flux, i in zip(fluxes, currents, strict=True)
    ]


def test_a_no_load_curve_stands_for_the_formula():
    curve = {"frequency": 50, "points": no_load_points([0.4, 0.7, 0.9, 1.05, 1.2])}
    by_curve = config("small", machine={"magnetizing_inductance": 0.34, "no_load_curve": curve})
    rows = pump()
    flux = flux_of(Observer(by_curve).run(*(rows[each] for each in INPUTS[:3])))
    assert error(flux, complex_of(rows, "psi", "_plain")) < 1e-4
    with pytest.raises(InputError, match=r"unsaturated value.*\+0\.095"):
        config("small", machine__no_load_curve=curve)
    curve["points"][2][1] *= 1.5
    with pytest.raises(InputError, match=r"points\[3\] lies"):
        config("small", machine={"magnetizing_inductance": 0.34, "no_load_curve": curve})


def test_dead_time_needs_the_dc_voltage():
    with pytest.raises(InputError, match=r"inverter\.dc_voltage"):
        Observer(pump_config(observer__kind="adaptive")).run(*np.zeros((5, 3)))


@pytest.mark.parametrize("kind", KINDS[1:])
def test_feedback_does_not_pass_the_error_from_a_dead_time_that_it_was_not_told_of(kind):
    settings = config(observer__kind=kind, drive__plant={"saturation_flux": 1.1, "dead_time": 0.5e-6})
    rows = join(list(Simulation(settings, 2).rows()))
    assert errors(rows).max() > 0.2
    assert errors(rows)[rows["status"] == 0].max() < 0.08


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("current", "voltage"), [(-1, 1), (1, 3**0.5 * np.exp(1j * np.pi / 6)), (1, 0.5)])
def test_gross_mistakes_are_flagged_by_every_kind(kind, current, voltage):
    rows = pump()
    i, u = current * complex_of(rows, "i"), voltage * complex_of(rows, "u")
    result = Observer(pump_config(observer__kind=kind)).run(
        i.real, i.imag, rows["omega_m"], u.real, u.imag, rows["u_dc"]
    )
    assert (result.status[(rows["t"] > 1.1) & (rows["t"] < 1.5)] != 0).mean() > 0.95


def test_the_resistances_hold_still_where_nothing_shows_them():
    drive = {"speed_rpm": [[0.3, 0], [0.6, 1200]], "load": [[0, 0]], "plant": {"rotor_resistance_factor": [[0, 1]]}}
    rows = join(list(Simulation(config("demo", drive=drive), 15).rows()))
    np.testing.assert_allclose(rows["rotor_resistance"], 2.5, rtol=0.02)
    np.testing.assert_allclose(rows["stator_resistance"], 3.7, rtol=0.02)


def test_stability_and_compare_say_what_they_cover(cli):
    said = cli("stability", "--config", "demo", "--method", "adaptive").out
    assert all(words in said for words in ("no proof", "adaptation", "smoothed speed", "unsaturated"))
    options = ["--method", "adaptive", "--method", "zoh/voltage", "--arithmetic", "float64", "--duration", 1.5]
    results = cli("compare", "--config", "demo", *options, "--json").json["results"]
    assert [each["error"] < 5e-3 for each in results] == [True, True]


def test_sweep_allows_for_saturation_and_the_inverter(cli):
    cli("sim", "demo", "--set", "scenario.duration=1.5", "--set", "checks=[]", "--record", "runs")
    options = ["--set", "machine.rotor_resistance=3.1", "--vary", "rotor_resistance=2:3:3", "--json"]
    fit = cli("sweep", "runs/demo.arrows", *options).json["fit"]["parameters"]
    assert [each["value"] for each in fit.values()] == pytest.approx([2.5, 0.34], rel=0.01)
