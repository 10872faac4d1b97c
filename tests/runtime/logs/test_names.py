"""Units and signals are told from names as people and programs write them, and advice never contradicts the file."""

import math
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltaflux import InputError
from deltaflux.config.log import Log
from deltaflux.logs.mapping import map_signals
from deltaflux.logs.plausibility import doubt_angle, doubt_duty
from deltaflux.logs.readers import open_source
from deltaflux.logs.units import lookup, split_unit
from deltaflux.signals import CURRENTS, SPEED

pytestmark = pytest.mark.usefixtures("cli")  # for its empty folder


def source_of(header, row=""):
    row = row or ",".join(["1.5"] * len(header.splitlines()[-1].split(",")))
    Path("log.csv").write_text(header + f"\n{row}" * 5 + "\n", "utf-8")
    return open_source(Path("log.csv"), Log())


def mapped(source, **signals):
    picks = map_signals(source, Log(signals=signals), [CURRENTS, SPEED])
    return [(each.place.column.name, each.scale) for signal, each in picks.items() if signal.startswith("i_")]


@pytest.mark.parametrize(
    ("labels", "size"),
    [
        ("Ia_mA_|Ia..mA.|Ia.mA.|IamA|currentAmA|iaMilliamps|Phase 2 mA|timeMs|Time_ms_|Time..ms.", 1e-3),
        ("Time [100us]|Time (0.1 ms)|t_100us|t/0,1ms|Time_0_1ms_|t [1e-4 s]|t [1/10000 s]", 1e-4),
        ("Ia [10mA]|Ia (0.01 A)", 0.01),
        ("Speed_rad_s_|Speed..rad.s.|speedRadPerSec", 1),
        ("n_1_min_|n..U.min.|Speed_rpm_|speedRpm", math.pi / 30),
        ("Time (h)|t_h|timeHours", 3600),
        ("Time [d]|time_days", 86400),
        ("i_d|psi_h|Channel D|Lm [H]|StromA|speedMin|motorUa|Ia (20A)|n (1500 rpm)|t_62_5us|Time__s_", None),
    ],
)
def test_the_unit_in_a_name(labels, size):
    for label in labels.split("|"):
        assert (lookup(split_unit(label)[1]) or ("", None))[1] == pytest.approx(size), label


@given(st.text("01.,/_e-[] msAIaM", max_size=12))
def test_any_unit_has_a_positive_size(label):
    assert all(0 < (lookup(each) or ("", 1))[1] < math.inf for each in (label, split_unit(label)[1]))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Ia*,Ib*,Ia,Ib", ["Ia", "Ib"]),
        ("i*_a [A],i*_b [A],Virta 1 [A],Virta 2 [A]", ["Virta 1 [A]", "Virta 2 [A]"]),
        ("Ia_,Ib_,Ia,Ib", ["Ia", "Ib"]),
        ("Ir [A],Is [A],It [A]", ["Ir [A]", "Is [A]", "It [A]"]),
        ("U相電流[A],V相電流[A]", ["U相電流[A]", "V相電流[A]"]),
        ("It,Is,Ir", ["Ir", "Is", "It"]),
        ("Is [A],Ia [A],Ib [A]", ["Ia [A]", "Ib [A]"]),
    ],
)
def test_which_columns_are_the_currents(header, names):
    assert mapped(source_of(f"{header},rpm")) == [(name, 1) for name in names]


def test_a_configured_name_is_not_taken_for_its_reference():
    assert mapped(source_of("Ia*,Ia [A],Ib,rpm"), i_a="Ia")[0] == ("Ia [A]", 1)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("Ir [A],Is [A],rpm", "", "missing"),
        ("Ia [pu],Ib [pu],rpm", "", "scale = SIZE .* is the base value in A"),
        ("Ia [%],Ib [%],rpm", "", "a hundredth of the base value in A"),
        ("Ia,Ib,Speed [Hz]", "", 'turns a second, add omega_m = .*"rps".*electrical Hz, add omega_e = .*"rps"'),
        ("t,Ia,Ib,rpm", "1,2.5 mA,3.5 mA,4", r"column 2: '2.5 mA' has its unit in the cell.*\[mA\]"),
        ("Ia,Ib,n", "2.5 mA,3.5 mA,4 rpm", "has its unit in the cell"),
    ],
)
def test_a_refusal_names_its_cause(header, row, message):
    def read():
        source = source_of(header, row)
        mapped(source)
        list(source.rasters[0].read([0, 1]))

    with pytest.raises(InputError, match=message):
        read()


@pytest.mark.parametrize(
    ("turn", "remedy"),
    [(1, {"unit": "rev"}), (360, {"unit": "deg"}), (4096, {"unit": "rev", "scale": 1 / 4096}), (1000, {})],
)
def test_an_angle_is_offered_the_unit_that_it_wraps_by(turn, remedy):
    assert doubt_angle(np.arange(1000) * 0.0071 % 1 * turn).remedy == remedy


@pytest.mark.parametrize(
    ("middle", "swing", "remedy"), [(50, 40, {"unit": "%"}), (0, 0.9, {"scale": 0.5, "offset": 0.5}), (2048, 900, {})]
)
def test_a_duty_ratio_is_offered_what_suits_its_range(middle, swing, remedy):
    assert doubt_duty(middle + swing * np.sin(np.arange(200))).remedy == remedy


def test_a_unit_in_a_remark_is_reported_until_it_is_settled(caplog):
    source = source_of("# Ströme in mA\nia,ib,rpm")
    settled = {signal: {"column": signal, "unit": "mA"} for signal in ("i_a", "i_b")}
    assert mapped(source, **settled) == [("ia", 1e-3), ("ib", 1e-3)]
    mapped(source_of("# noise 5 mA, shunt in mV/A\nia,ib,rpm"))
    assert not caplog.text
    assert mapped(source) == [("ia", 1), ("ib", 1)]
    assert 'i_a = { column = "ia", unit = "mA" }' in caplog.text


def test_a_gain_in_an_attribute_is_reported_until_it_is_settled(caplog):
    with h5py.File("log.h5", "w") as file:
        file.update(dict.fromkeys(("ia", "ib", "rpm"), np.arange(5)))
        file["ia"].attrs.update(scale_factor=0.001, units="A")
    source = open_source(Path("log.h5"), Log())
    assert mapped(source, i_a={"column": "ia", "scale": 0.001})[0] == ("ia", 0.001)
    assert not caplog.text
    mapped(source)
    assert 'i_a = { column = "ia", scale = 0.001, unit = "A" }' in caplog.text
