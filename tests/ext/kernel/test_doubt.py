"""Single events, and what must not be taken for one."""

import struct

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from deltaflux import Observer, Status
from deltaflux.ext.kernel.kernel import BEST_PATH
from deltaflux.hil.simulation import Simulation
from deltaflux.observers.observer_set import build_observer_set
from deltaflux.observers.reference import Recomputation
from deltaflux.observers.table import Table
from deltaflux.signals import join
from support import (
    ALL_KINDS,
    KINDS,
    L_M,
    MACHINE_OF,
    Host,
    T,
    complex_of,
    config,
    drive_log,
    error,
    flux_of,
    native_frame,
    native_frames,
)

INPUTS = ("i_alpha", "i_beta", "omega_m", "u_alpha", "u_beta")


def run_log(name, kind, signal="omega_m", rows=slice(0), value=0.0):
    log = {each: drive_log(name)[each].copy() for each in INPUTS}
    log[signal][rows] = value
    return Observer(config(MACHINE_OF[name], observer__kind=kind)).run(**log)


def broken_promises(result, truth):
    return np.count_nonzero((result.status == 0) & ~(np.abs(flux_of(result) - truth) <= 0.01 * np.abs(truth) + 1e-4))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", MACHINE_OF)
def test_the_motulator_logs_get_no_flag(name, kind):
    assert not run_log(name, kind).status.any()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("length", [1, 4])
@pytest.mark.parametrize(("signal", "flag"), [("omega_m", Status.SPEED_LIMITED), ("i_beta", Status.IMPOSSIBLE)])
def test_a_spike_is_flagged_and_undone(kind, length, signal, flag):
    result = run_log("traction", kind, signal, slice(15_000, 15_000 + length), 1e6)
    assert np.flatnonzero(result.status).tolist() == list(range(15_000, 15_000 + length))
    assert result.status[15_000] == flag
    assert error(flux_of(result)[15_004:], flux_of(run_log("traction", kind))[15_004:]) < 1e-3
    exact = Recomputation(build_observer_set(config(observer__kind=kind))[0]).run(result._columns)
    assert error(flux_of(result)[15_004:], exact[15_004:]) < 1e-5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", MACHINE_OF)
@pytest.mark.parametrize(
    ("signal", "length", "value"),
    [("omega_m", 1, 0), ("omega_m", 1, 700), ("omega_m", 300, 0), ("omega_m", 9, 1e6), ("i_alpha", 30, 32_767),
     ("i_alpha", 45, np.nan), ("u_alpha", 1, 900), ("u_beta", 60, 0), ("u_beta", 2, 1e5)],
)  # fmt: skip
def test_what_is_not_undone_stays_flagged_while_it_matters(name, kind, signal, length, value):
    first = {"traction": 15_000, "small": 7000}[name]
    result = run_log(name, kind, signal, slice(first, first + length), value)
    assert broken_promises(result, complex_of(drive_log(name), "psi", "_true")) == 0


@pytest.mark.parametrize("speed", [0.0, 200.0, 1e6])
def test_a_false_sample_of_a_constant_speed(speed):
    current, omega_m = 190 * np.exp(300j * T * np.arange(3000)), np.full(3000, 100.0)
    omega_m[1000] = speed
    result = Observer(config(observer={"hold": "smooth", "initial_flux": [190 * L_M, 0]})).run(
        current.real, current.imag, omega_m
    )
    assert broken_promises(result, L_M * current) == 0


@pytest.mark.parametrize("kind", [each for each in KINDS if each != "adaptive"])  # which adapts only when sure
def test_a_lasting_step_gives_the_flux_of_a_kernel_that_watches_nothing(kind):
    table, rows = build_observer_set(config("small", observer__kind=kind))[0].table, np.arange(2000)
    inputs = np.float32([50 * (rows >= 100), -80 * (rows >= 102), 150 * (rows >= 900), 0 * rows, 185 * (rows >= 100)])
    fluxes = np.empty((2, 2, 2000), np.float32)
    for each, flux in zip((table, Table(table.kernel, table.settling | {"is_on": 0})), fluxes, strict=True):
        each.make_kernel().run(inputs.copy(), flux, np.zeros(2000, np.uint16), 0, 2000)
    assert np.array_equal(*fluxes)


@pytest.mark.parametrize("name", ["reference", "small"])
@pytest.mark.parametrize("speed", ["omega_m", "theta_m"])
@pytest.mark.parametrize(("counts", "noise"), [(None, 0.5), (512, 0), (1024, 0), (2000, 0), (4096, 0), (4096, 0.3)])
def test_noise_and_encoder_steps_raise_no_flag(name, speed, counts, noise):
    sensors = {"speed_noise": noise, "current_noise": {"reference": 1.0, "small": 0.02}[name]}
    sensors |= {"encoder_counts": counts} if counts else {}
    link = {"channels": [{"signal": each} for each in ("i_a", "i_b", speed)]}
    settings = config(name, observer__initial_flux=[0, 0], drive__sensors=sensors, link=link)
    assert not join(list(Simulation(settings, 3).rows()))["status"].any()


@pytest.mark.parametrize("kind", KINDS)
def test_noisy_currents_and_lost_frames_leave_the_other_rows_unflagged(kind):
    drive = {"sensors": {"current_noise": 1.0, "speed_noise": 0.05}, "faults": {"loss": 0.01}}
    rows = join(list(Simulation(config(observer={"kind": kind, "initial_flux": [0, 0]}, drive=drive), 3).rows()))
    assert not (rows["status"] & ~np.uint16(Status.BRIDGED))[rows["psi_magnitude"] > 0.05].any()


@pytest.mark.parametrize("kind", ALL_KINDS)
@pytest.mark.parametrize(("volts", "ohms", "slowness"), [(326, 1, 1), (5400, 0.1, 12)], ids=["400 V", "6.6 kV"])
def test_a_direct_on_line_start_raises_no_flag(kind, volts, ohms, slowness):
    stator, rotor, leakage, mutual = 3.7 * ohms, 2.5 * ohms, 0.023 * ohms * slowness, 0.245 * ohms * slowness

    def currents(stator_flux, rotor_flux):
        return stator_flux / mutual + (stator_flux - rotor_flux) / leakage, (rotor_flux - stator_flux) / leakage

    def slope(t, state):
        i_s, i_r = currents(*state[:2])
        torque = 3 * (state[0].conjugate() * i_s).imag * (326 / volts) ** 2 * ohms
        return [volts * np.exp(314j * t) - stator * i_s, 2j * state[2] * state[1] - rotor * i_r, torque / 0.015]

    t = np.arange(3000) * T
    stator_flux, rotor_flux, speed = solve_ivp(slope, (0, t[-1]), [0j] * 3, t_eval=t, rtol=1e-7, atol=1e-9).y
    i, u, speed = (
        np.r_[np.zeros(100), each]
        for each in (currents(stator_flux, rotor_flux)[0], volts * np.exp(314j * t), speed.real)
    )
    machine = {"stator_resistance": stator, "rotor_resistance": rotor, "leakage_inductance": leakage}
    observer = {"kind": kind, "hold": "smooth", "voltage_sampling": "instantaneous"}
    result = Observer(config("small", machine=machine | {"magnetizing_inductance": mutual}, observer=observer)).run(
        i.real, i.imag, speed, u.real, u.imag
    )
    if kind == "sensorless":  # it is in doubt until the machine turns, which the large one hardly does in this time
        is_wrong = np.abs(flux_of(result)[100:] - rotor_flux) > 0.01 * np.abs(rotor_flux)
        assert result.status[100:][is_wrong].all()
        assert bool(result.status[-1]) == (slowness > 1)
        return
    assert not result.status.any()
    assert error(flux_of(result)[100:], rotor_flux) < 0.01


def test_an_angle_with_a_known_initial_flux_is_right_from_the_first_row():
    t = np.arange(500) * T
    current = 190 * np.exp(900j * t)
    link = {"channels": [{"signal": each} for each in ("i_alpha", "i_beta", "theta_m")]}
    host = Host(config(observer={"hold": "smooth", "initial_flux": [190 * L_M, 0]}, link=link))
    rows = host.feed(native_frames(0, np.c_[current.real, current.imag, 300 * t % (2 * np.pi)]).tobytes()).rows()
    assert not rows["status"].any()
    assert error(complex_of(rows, "psi"), L_M * current) < 1e-4
    assert error(complex_of(rows, "psi"), Recomputation(host.stream.observer_set[0]).run(rows)) < 1e-6


def test_a_reply_whose_flux_is_not_finite_is_flagged():
    host = Host(config(observer={"method": "euler", "allow_unstable": True}, link__reply=True))
    reply = host.feed(b"".join(native_frame(k, k > 0, 0, 1200) for k in range(3000))).reply
    _, _, alpha, _, status, _ = struct.unpack("<2sHffHI", reply)
    assert (np.isnan(alpha), status) == (True, Status.SETTLING)


@pytest.mark.parametrize("path", range(BEST_PATH + 1))
def test_a_state_that_has_diverged_is_never_status_0(path):
    table = build_observer_set(config(observer={"method": "euler", "allow_unstable": True}))[0].table
    inputs, flux, status = (
        np.float32([[1], [0], [1200]]).repeat(3000, 1),
        np.empty((2, 3000), np.float32),
        np.zeros(3000, "u2"),
    )
    kernel = table.make_kernel(path)
    kernel.start(0)
    kernel.run(inputs, flux, status, 0, 3000)
    assert np.isnan(flux[0, -1])
    assert np.array_equal(status != 0, ~(np.abs(flux).max(axis=0) <= 1e6))
