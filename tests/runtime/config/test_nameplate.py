import math
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltaflux import InputError, Observer, load_config, read_recording
from deltaflux.config.loading import as_dict, resolve, validate
from deltaflux.config.nameplate import rated_values
from deltaflux.config.toml_text import to_document
from support import config, drive_log, error_against_log, flux_of

SHEET = {
    "model": "t", "pole_pairs": 2, "connection": "delta", "reactance_frequency": 60, "stator_resistance": 9,
    "rotor_resistance": 6, "stator_leakage_reactance": 11.31, "rotor_leakage_reactance": 0,
    "magnetizing_reactance": 226.2,
}  # fmt: skip


def written_out(settings, **overrides):
    return validate(tomllib.loads(to_document(as_dict(settings))), overrides, "copy")


@given(st.floats(2, 6.5), st.integers(1, 6), st.floats(0.003, 0.1), st.floats(0.4, 0.99), st.floats(0.6, 0.89))
def test_the_estimate_draws_the_rated_current(decades, pairs, slip, power_factor, efficiency):
    current = 10**decades / (math.sqrt(3) * 400 * power_factor * efficiency)
    plate = {"power": 10**decades, "voltage": 400, "current": current, "frequency": 60, "power_factor": power_factor}
    machine = validate({"nameplate": plate | {"speed_rpm": 3600 / pairs * (1 - slip)}}, {}, "").machine
    rotor = machine.rotor_resistance / slip + 120j * math.pi * machine.leakage_inductance
    impedance = machine.stator_resistance + 1 / (1 / rotor + 1 / (120j * math.pi * machine.magnetizing_inductance))
    assert machine.pole_pairs == pairs
    assert 400 / math.sqrt(3) / abs(impedance) == pytest.approx(current)
    assert impedance.real / abs(impedance) == pytest.approx(power_factor)


def test_the_estimate_is_as_rough_as_its_warning_says(caplog):
    settings, log = load_config("nameplate"), drive_log("small")
    result = Observer(settings).run(log["i_alpha"], log["i_beta"], log["omega_m"])
    assert 0.1 < error_against_log(flux_of(result), "small") < 0.3
    assert "10 to 30 % off" in caplog.text
    rated = list(vars(rated_values(settings.nameplate)).values())
    assert rated == pytest.approx([6.505, 326.6, 1.0396, 14.6, 150.7], rel=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"nameplate.power": 2.2}, "not in kW"),
        ({"nameplate.power": 2600}, "efficiency of 103 %"),
        ({"nameplate.voltage": 230}, "same connection"),
        ({"nameplate.current": 8.0}, "same connection"),
        ({"nameplate.speed_rpm": 1500}, "at or above the synchronous speed, 1500 rpm"),
        ({"nameplate.speed_rpm": 1750}, "at or above the synchronous speed, 1500 rpm"),
        ({"nameplate.speed_rpm": 3500}, "at or above the synchronous speed, 3000 rpm"),
        ({"nameplate.power_factor": 79}, "cos φ"),
        ({"machine.pole_pairs": 4}, "pairs, not poles"),
        ({"machine.magnetizing_reactanse": 70}, "Did you mean 'magnetizing_reactance'"),
        ({"machine.leakage_reactance": -7}, "machine.leakage_reactance is -7"),
        ({"machine": {"leakage_reactance": 7, "leakage_inductance": 0.02}}, "twice"),
        ({"machine": {key: value for key, value in SHEET.items() if key != "model"}}, "machine.model is missing"),
    ],
)
def test_what_cannot_be_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        load_config("nameplate", change)


def test_data_sheet_values_are_converted_once():
    settings = validate({"machine": SHEET}, {}, "")
    machine = settings.machine
    assert (machine.stator_resistance, machine.rotor_resistance, machine.estimated) == (3, 2, None)
    assert (machine.stator_leakage_inductance, machine.magnetizing_inductance) == pytest.approx((0.01, 0.2), rel=1e-4)
    assert written_out(settings).machine == resolve(settings, {"drive.seed": 1}).machine == machine
    with pytest.raises(InputError, match="Add reactance_frequency"):
        validate({"machine": SHEET | {"reactance_frequency": None}}, {}, "")


def test_an_estimate_stays_one_and_follows_its_nameplate():
    measured = config("nameplate", machine__stator_resistance=3.7)
    assert measured.machine == load_config("nameplate").machine._with(stator_resistance=3.7)
    assert written_out(measured).machine.estimated
    slower = {"nameplate.speed_rpm": 1420}
    expected = load_config("nameplate", slower).machine._with(stator_resistance=3.7)
    assert written_out(measured, **slower).machine == resolve(measured, slower).machine == expected
    known = config("small", nameplate=measured.nameplate.model_dump())
    assert known.machine == load_config("small").machine
    assert not known.machine.estimated


def test_every_result_says_that_it_is_estimated(cli, caplog):
    Path("log.csv").write_text("i_alpha,i_beta,omega_m\n" + "3,0,0\n" * 50)
    plate = ("--config", "nameplate")
    for words in (
        ("replay", "log.csv", *plate, "-o", "run.arrows"),
        ("replay", "run.arrows"),
        ("verify", "run.arrows"),
        ("report", "run.arrows", "-o", "run.html"),
        ("compare", *plate, "--duration", 0.01, "--method", "tustin", "--arithmetic", "float64"),
        ("export-c", *plate, "-o", "kit"),
    ):
        assert sum("estimated from the nameplate" in each for each in cli(*words, "--json").json["warnings"]) == 1
    for path in ("run.html", "kit/deltaflux_config.h"):
        assert "estimated from the nameplate" in Path(path).read_text()
    caplog.clear()
    read_recording("run.arrows")
    assert "estimated from the nameplate" in caplog.text
