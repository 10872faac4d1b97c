"""The signals that drives have, in logs of one steady state whose rotor flux is known in closed form."""

import itertools
import tomllib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import example, given
from hypothesis import strategies as st

from deltaflux import InputError, Observer, Status, read_recording
from deltaflux.analysis.replay import Replay
from deltaflux.logs.plausibility import doubt_angle
from deltaflux.signals import join
from support import DATA, RPM, complex_of, config, error, phases, read_csv, recorded, write_csv

pytestmark = pytest.mark.usefixtures("cli")  # for its empty folder

STATOR, SPEED = 100 * np.pi, 1440 * RPM
T = np.arange(3000) * 1e-4
ONES = np.ones_like(T)
FLUX = 0.95 * np.exp(1j * STATOR * T)
_ROTOR_CURRENT = -1j * (STATOR - 2 * SPEED) * FLUX / 2.5
_STATOR_FLUX = FLUX - 0.023 * _ROTOR_CURRENT
CURRENT = _STATOR_FLUX / 0.245 - _ROTOR_CURRENT
VOLTAGE = 3.7 * CURRENT + 1j * STATOR * _STATOR_FLUX
(IA, IB, IC), (UA, UB, UC) = phases(CURRENT), phases(VOLTAGE)
ANGLE = (STATOR * T + 0.2) % (2 * np.pi)  # the drive's frame leads the flux
BUS = 700 + 30 * np.sin(600 * np.pi * T)

PLAIN = {"ia": IA, "ib": IB, "rpm": 1440 * ONES}
LINES = {"Uab": UA - UB, "Ubc": UB - UC}
DUTIES = {"d_a": 0.5 + UA / BUS, "d_b": 0.5 + UB / BUS, "d_c": 0.5 + UC / BUS}
PERCENT = {name: 100 * values for name, values in DUTIES.items()}
FEEDBACK = {"observer__kind": "reduced-order"}


def dq(letter, vector, angle=ANGLE):
    turned = vector * np.exp(-1j * angle)
    return {f"{letter}_d": turned.real, f"{letter}_q": turned.imag}


DQ = dq("i", CURRENT) | {"theta_dq": ANGLE, "rpm": 1440 * ONES}


def settings(**changes):
    observer = {"hold": "smooth", "voltage_sampling": "instantaneous", "initial_flux": [0.95, 0.0]}
    return config("small", observer=observer, **changes)


def replay(columns, **changes):
    path = write_csv(Path("log.csv"), {"t": T} | columns)
    return join(list(Replay(path, settings(**changes), {}).rows()))


def assert_right(rows, has_voltage=False):
    assert error(complex_of(rows, "psi"), FLUX) < 2e-3
    assert not rows["status"].any()
    assert ("u_alpha" in rows) == has_voltage
    assert not has_voltage or error(complex_of(rows, "u"), VOLTAGE) < 1e-6


@pytest.mark.parametrize(
    ("columns", "changes"),
    [
        ({"Ia": IA, "Ic": IC, "rpm": 1440 * ONES}, {}),
        (DQ, {}),
        ({"Id (A)": DQ["i_d"], "Iq (A)": DQ["i_q"], "theta_dq (deg)": np.degrees(ANGLE), "rpm": 1440 * ONES}, {}),
        (DQ | {"theta_dq": ANGLE + 2 * np.pi * 1e3}, {}),
        ({"ia": IA, "ib": IB, "omega_e": 2 * SPEED * ONES}, {}),
        ({"ia": IA, "ib": IB, "ERPM": 2880 * ONES}, {}),
        ({"ia": IA, "ib": IB}, {"conditioning__constant_speed_rpm": 1440}),
        (PLAIN | {"rpm": 0 * T}, {"conditioning__constant_speed_rpm": 1440}),
        (
            {"ia": IA, "ib": IB, "tacho": 1e6 / 24 / 60 * ONES},
            {"log__signals": {"speed_period": {"column": "tacho", "unit": "us", "scale": 60}}},
        ),
    ],
)
def test_currents_and_speeds(columns, changes):
    assert_right(replay(columns, **changes))


@pytest.mark.parametrize(
    ("columns", "changes"),
    [
        (LINES, {}),
        ({"ua": UA, "ub": UB}, {}),
        ({"U13": UA - UC, "U23": UB - UC}, {}),
        ({"ua": UA + 300, "ub": UB + 300, "uc": UC + 300}, {"log__signals": {"u_a": "ua", "u_b": "ub"}}),
        ({"U12 (kV)": (UA - UB) / 1e3, "U23 (kV)": (UB - UC) / 1e3}, {}),
        (DUTIES | {"u_dc": BUS}, {"inverter__dc_voltage": 100}),
        ({f"Duty {name[-1]} [%]": values for name, values in PERCENT.items()} | {"Vbus": BUS}, {}),
        ({"d_a": 0.5 + UA / 700, "d_b": 0.5 + UB / 700, "d_c": 0.5 + UC / 700}, {"inverter__dc_voltage": 700}),
        (dq("u", VOLTAGE) | {"theta_dq": ANGLE}, {}),
        (LINES | DUTIES | {"u_dc": BUS / 2}, {}),
        ({"Uu (V)": UA, "Uv (V)": UB, "Uw (V)": UC}, {}),
    ],
)
def test_voltages(columns, changes):
    assert_right(replay(PLAIN | columns, **FEEDBACK, **changes), has_voltage=True)


@pytest.mark.parametrize("gain", [-1, 2])
@pytest.mark.parametrize("probes", [{"u_a": UA, "u_b": UB}, {"u_ac": UA - UC, "u_bc": UB - UC}])
def test_the_wrong_one_of_two_voltage_probes_is_named(cli, probes, gain):
    _, second = probes
    write_csv(Path("log.csv"), {"t": T} | PLAIN | probes | {second: gain * probes[second]})
    Path("bench.toml").write_text('base = "small"\nobserver.voltage_sampling = "instantaneous"', "utf-8")
    assert f"conditioning.voltage_scale = [1, {1 / gain:g}]" in str(cli("replay", "log.csv", "--config", "bench.toml"))


def test_inspect_tells_two_currents_in_unlike_units_from_two_voltages(cli):
    channels = {"CH1 (V)": UA, "CH2 (V)": UB, "CH3 (A)": IA, "CH4 (mA)": 1e3 * IB}
    write_csv(Path("log.csv"), {"t": T, "rpm": 1440 * ONES} | channels)
    cli("inspect", "log.csv", "--config", "small", "-o", "found.toml")
    found = config("found.toml").log.signals
    assert [found[each] for each in ("u_a", "u_b", "i_a", "i_b")] == list(channels)


def test_a_drive_s_angle_advance_is_followed_through_gaps():
    columns = {"t": T} | DQ | dq("u", VOLTAGE, ANGLE + 1.5 * STATOR * 1e-4)
    kept = np.r_[:190, 200 : len(T)]
    rows = replay({name: values[kept] for name, values in columns.items()}, conditioning__voltage_angle_advance=1.5)
    assert error(complex_of(rows, "u")[kept[1:]], VOLTAGE[kept[1:]]) < 1e-6


@pytest.mark.parametrize("order", ["".join(each) for each in itertools.permutations("abc")])
def test_the_phase_order_applies_to_every_set(order):
    i, u = ([each["abc".index(phase)] for phase in order] for each in ((IA, IB, IC), (UA, UB, UC)))
    axis = [phases(np.exp(1j * ANGLE))["abc".index(phase)] for phase in order]
    current, voltage, direction = (2 / 3 * np.exp(2j * np.pi / 3 * np.arange(3)) @ each for each in (i, u, axis))
    angle = np.angle(direction)
    for columns in (
        {"i_a": i[0], "i_c": i[2], "u_ab": u[0] - u[1], "u_bc": u[1] - u[2]},
        dq("i", current, angle) | dq("u", voltage, angle),
    ):
        rows = replay(columns | {"theta_dq": angle, "rpm": 1440 * ONES}, conditioning__phase_order=order)
        assert_right(rows, has_voltage=True)
        np.testing.assert_allclose(rows["orientation_error"], 0.2, rtol=0, atol=2e-3)


def test_a_resampled_angle_is_not_smeared_where_it_wraps():
    rows = replay(DQ, observer__period=2e-4)
    assert error(complex_of(rows, "psi"), FLUX[::2]) < 2e-3


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (PLAIN | PERCENT | {"u_dc": BUS}, 'runs from 0 to 1.*unit = "%"'),
        (PLAIN | {name: 2 * values - 1 for name, values in DUTIES.items()} | {"u_dc": BUS}, "runs from 0 to 1"),
        (PLAIN | DUTIES, "u_dc missing.*inverter.dc_voltage"),
        (PLAIN | DUTIES | {"Vdc": BUS, "Vbus": BUS}, "u_dc could be"),
        (DQ | LINES | {"theta_dq": np.degrees(ANGLE)}, 'wraps by 360.*unit = "deg"'),
        (DQ | LINES | {"theta_dq": np.degrees(STATOR * T)}, "too fast for an angle in rad"),
        (DQ | LINES | {"theta_dq": ANGLE / (2 * np.pi)}, "wraps by 1,"),
        (dq("i", CURRENT) | LINES | {"rpm": 1440 * ONES}, "theta_dq missing"),
        ({"ia": IA, "ib": IB, "electrical speed": 2 * SPEED * ONES} | LINES, "has no unit"),
    ],
)
def test_what_could_be_misread_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        replay(columns, **FEEDBACK)


@given(st.floats(1e-3, 0.4), st.sampled_from([-1, 1]), st.integers(1, 8), st.floats(0, 0.1), st.integers(0, 99))
@example(0.001, -1, 4, 0.0, 6)
def test_an_angle_in_rad_is_never_doubted(step, sign, turns, jitter, seed):
    rng = np.random.default_rng(seed)
    angle = np.cumsum(sign * step * (1 + jitter * rng.normal(size=20_000))) % (2 * np.pi * turns)
    angle[:500] = rng.uniform(-np.pi, np.pi, 500)  # of a flux that is still only noise
    assert doubt_angle(angle[rng.random(len(angle)) > 0.02]) is None


@pytest.mark.parametrize(
    "columns",
    [
        {"theta_dq": np.degrees(ANGLE)},
        {"theta_dq": np.where(T < 0.1, ANGLE, np.nan), "omega_m_true": np.where(T > 0.2, SPEED, np.nan)},
        {"theta_dq (counts)": ANGLE, "omega_m_true": np.nan * T},
        PERCENT | {"u_dc": BUS},
        {"ID": np.arange(len(T)), "Id": IA, "Iq": IB, "omega_e": 0 * T, "Vdc": BUS, "Vbus": BUS},
    ],
)
def test_columns_that_are_not_needed_never_spoil_a_log(columns):
    rows, plain = replay(PLAIN | columns), replay(PLAIN)
    assert all(np.array_equal(rows[name], plain[name]) for name in plain)


def test_a_signal_of_another_length_with_no_time_is_left_out(caplog):
    scipy.io.savemat("log.mat", PLAIN | {"theta_dq": ANGLE[::10], "Uab": UA[::5], "Ubc": UB[::5]})
    assert_right(join(list(Replay(Path("log.mat"), settings(), {}).rows())))
    assert "theta_dq is left out" in caplog.text
    assert "voltages are left out" in caplog.text


def test_a_column_i_b_joins_a_mapped_i_a_and_i_c():
    columns = {"x": IA + 1, "ib": IB + 1, "z": IC + 1, "rpm": 1440 * ONES}
    assert_right(replay(columns, log__signals={"i_a": "x", "i_c": "z"}))
    dead = PLAIN | {"ib": 0 * T, "ic": IC}
    assert_right(replay(dead, log__signals={"i_a": "ia", "i_c": "ic"}, log__record={"dead": "ib"}))


def test_the_dc_bus_is_an_input_of_the_kernel():
    lossy = FEEDBACK | {"inverter": {"dead_time": 2e-6, "switching_frequency": 5e3}}
    kept = np.r_[:100, 103 : len(T)]
    rows = replay({name: values[kept] for name, values in ({"t": T, "u_dc": BUS} | PLAIN | LINES).items()}, **lossy)
    inputs = list(rows)[1:7]
    assert inputs == ["i_alpha", "i_beta", "omega_m", "u_alpha", "u_beta", "u_dc"]
    assert rows["u_dc"][99:104] == pytest.approx(np.linspace(BUS[99], BUS[103], 5))
    same, other = (Observer(settings(**lossy)).run(*map(rows.get, inputs[:5]), u_dc=bus) for bus in (rows["u_dc"], 350))
    assert np.array_equal(same.psi_alpha, rows["psi_alpha"])
    assert np.abs(other.psi_alpha - rows["psi_alpha"]).max() > 1e-3


def test_the_pump_s_log_needs_no_mapping(cli):
    answer = cli("replay", DATA / "pump.csv.gz", "--config", DATA / "pump.toml", "-o", "out.arrows")
    assert (
        "i_a, i_b, theta_m, d_a, d_b, d_c, u_dc, psi_alpha_true, psi_beta_true, torque_true, omega_m_true" in answer.err
    )
    rows = recorded("out.arrows")
    assert (rows["u_alpha"][1], rows["u_dc"][1]) == pytest.approx((2 / 3 * (0.65967 - 0.34033) * 540, 540))
    assert error(complex_of(rows, "psi")[:20_000], complex_of(rows, "psi", "_true")[:20_000]) < 5e-3


def test_inspect_suggests_the_mapping_and_asks_for_doubtful_units(cli):
    write_csv("log.csv", {"t": T} | DQ | LINES | {"Vdc": BUS})
    Path("found.toml").write_text('base = "small"\n' + cli("inspect", "log.csv", "--json").json["config"])
    assert list(config("found.toml").log.signals) == ["i_d", "i_q", "omega_m", "u_ab", "u_bc", "theta_dq", "u_dc"]
    write_csv("log.csv", {"t": T} | DQ | PERCENT | {"Vdc": BUS, "theta_dq": np.degrees(ANGLE)})
    found = tomllib.loads(cli("inspect", "log.csv", "--json").json["config"])["log"]["signals"]
    assert (found["theta_dq"]["unit"], found["d_a"]["unit"]) == ("deg", "%")
    write_csv("log.csv", {"t": T} | DQ | {"theta_dq": np.floor(ANGLE % (2 * np.pi) * 1024 / np.pi)})
    assert "How many rad is one count of theta_dq?" in cli("inspect", "log.csv").out


OWN = """base = "small"
[observers.second]
hold = "current"
[log.record]
temperature = { column = "<b>=Temp", scale = 0.1 }
status_word = "word"
torque_ref = "slow"
clock = "t"
phase_a = "word"
"""


def test_other_channels_are_recorded_and_survive_replay(cli):
    slow = np.where(np.arange(len(T)) % 10 == 0, 100 * T, np.nan)
    write_csv("log.csv", {"t": T} | DQ | {"<b>=Temp": 400 + T, "word": 70_000 * ONES, "slow": slow})
    Path("own.toml").write_text(OWN)
    cli("replay", "log.csv", "--config", "own.toml", "-o", "first.arrows")
    assert cli("verify", "first.arrows", "--json").json["bit_exact"]
    cli("replay", "first.arrows", "--config", "small", "-o", "again.csv")
    cli("replay", "first.arrows", "-o", "again.mat")
    for rows in (recorded("first.arrows"), read_csv("again.csv"), scipy.io.loadmat("again.mat", squeeze_me=True)):
        np.testing.assert_allclose(rows["temperature"], 40 + T / 10, rtol=1e-6)
        assert (rows["status_word"] == 70_000).all()
        assert rows["torque_ref"][:-10] == pytest.approx(100 * T[:-10])
        np.testing.assert_allclose(rows["clock"], T, rtol=1e-6)
        np.testing.assert_allclose(rows["theta_dq"], ANGLE, rtol=0, atol=1e-6)
        assert ("orientation_error_second" in rows) == ("status_second" in rows)
    units = {field.name: field.metadata[b"unit"] for field in read_recording("first.arrows").schema}
    assert [units[name] for name in ("temperature", "torque_ref", "orientation_error_second")] == [b"", b"", b"rad"]
    assert (
        "Rename that observer"
        in cli("replay", "first.arrows", "--config", "small", "--set", "observers.ref={}", status=2).err
    )


def test_a_recorded_channel_does_not_change_which_rows_are_bridged():
    holed = {name: np.where(np.arange(len(T)) == 50, np.nan, values) for name, values in PLAIN.items()}
    rows = replay(holed | {"x": T}, log__record={"x": "x"})
    assert rows["status"][50] == Status.BRIDGED
    assert np.flatnonzero(np.isnan(rows["x"])).tolist() == [50]


@pytest.mark.parametrize(
    "name",
    ["t", "Torque", "i_a", "u_dc", "units", "status_second", "orientation_error", "a,b", "=1", "<b>", "x\n", "é"],
)
def test_a_name_that_clashes_or_is_not_plain_is_refused(name):
    for changes in ({"log__record": {name: 1}}, {"link__channels": [{"signal": name, "record": True}]}):
        with pytest.raises(InputError, match=r"cannot name a column|already has a meaning|is a column of the results"):
            config(observers={"second": {}}, **changes)
