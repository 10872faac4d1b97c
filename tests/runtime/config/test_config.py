import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltaflux import InputError, Observer, load_config
from deltaflux.config.loading import as_dict, validate
from deltaflux.config.toml_text import to_document
from deltaflux.configs import shipped_configs

REFERENCE = shipped_configs()["reference"].read_text()


@pytest.mark.parametrize("name", shipped_configs())
def test_shipped_configs_run_and_survive_being_written_out(name):
    config = load_config(name)
    assert len(Observer(config).run([0.0], 0, 0, 0, 0)) == 1
    assert as_dict(validate(tomllib.loads(to_document(as_dict(config))), {}, name)) == as_dict(config)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rotor_resistance", "rotor_resistence", "Did you mean 'rotor_resistance'"),
        ("[observer]", "[observor]", "Did you mean 'observer'"),
        ("0.231e-3", "-0.231e-3", "machine.leakage_inductance is -0.000231, but should be greater than 0"),
        ("pole_pairs = 3", "", "machine.pole_pairs is missing"),
        ("pole_pairs = 3", "pole_pairs = true", "machine.pole_pairs is True"),
        ("100e-6", "nan", "observer.period"),
        ("100e-6", "100 us", "line 13"),
        ('"gamma"', '"t"', "stator_leakage_inductance and rotor_leakage_inductance"),
        ('"i_b"', '"ib"', "link.channels[2].signal: unknown signal 'ib'. Did you mean 'i_b'"),
        ('"i_b"', '"i_a"', "twice"),
        ('"i_b"', '"i_beta"', "two ways"),
        ('"omega_m"', '"unused"', "omega_m missing"),
    ],
)
def test_a_mistake_gets_one_message(cli, old, new, words):
    Path("bad.toml").write_text(REFERENCE.replace(old, new, 1))
    err = cli("run", "--config", "bad.toml", "--port", "loop://", status=2).err
    assert words in err
    assert err.count("\n") == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows(tmp_path, encoding):
    (tmp_path / "c.toml").write_text(REFERENCE, encoding, newline="\r\n")
    assert load_config(tmp_path / "c.toml") == load_config("reference")


def test_a_base_is_overridden_key_by_key_and_may_not_loop(tmp_path):
    (tmp_path / "hot.toml").write_text('base = "reference"\n[machine]\nrotor_resistance = 0.01')
    assert load_config(tmp_path / "hot.toml") == load_config("reference", {"machine.rotor_resistance": 0.01})
    (tmp_path / "loop.toml").write_text('base = "loop.toml"')
    with pytest.raises(InputError, match="leads back"):
        load_config(tmp_path / "loop.toml")


ANY_TEXT = st.text(st.characters(exclude_categories=["Cs"]))


@given(
    st.dictionaries(
        ANY_TEXT, ANY_TEXT | st.integers(-99, 99) | st.lists(st.floats(allow_nan=False, allow_infinity=False))
    )
)
def test_any_text_stays_text_in_toml(table):
    assert tomllib.loads(to_document({"section": table})).get("section", {}) == table
