"""`deltaflux.replay` and `deltaflux.identify` on files and on tables in memory."""

import json
import logging
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import deltaflux
from deltaflux import InputError, Status
from support import DATA, config, drive_log, error_against_log, flux_of, record, recorded, write_csv

ROWS = 3000
SIGNALS = {name: drive_log("small")[name][:ROWS] for name in ("i_alpha", "i_beta", "omega_m")}
T = np.arange(ROWS) * 1e-4
ELAPSED = np.arange(ROWS) * np.timedelta64(100, "us")
DATES = np.datetime64("2031-03-30T00:59:59.9", "ns") + ELAPSED  # across a change to summer time
FRAME = pd.DataFrame(SIGNALS)
TIMED = FRAME.assign(t=T)
CURRENT = SIGNALS["i_alpha"] + 1j * SIGNALS["i_beta"]
UNTIMED = deltaflux.Config(machine=config("small").machine)  # so only the table can give the period
UNITS = pd.MultiIndex.from_tuples([("time", "ms"), ("i_alpha", "mA"), ("i_beta", "mA"), ("speed", "rpm")])
MILLIAMPERES = FRAME * [1e3, 1e3, 1]
MILLIAMPERES.attrs = {"units": {"i_alpha": "mA", "i_beta": "mA"}, "sample_rate_hz": 10_000}

TABLES = {
    "frame with attrs": MILLIAMPERES,
    "table with metadata": pa.table(
        dict(MILLIAMPERES.items()), metadata={key: json.dumps(value) for key, value in MILLIAMPERES.attrs.items()}
    ),
    "dict of complex": {"t": T, "i_s": CURRENT, "omega_m": SIGNALS["omega_m"], "note": "cold"},
    "dict": {"t": T} | SIGNALS,
    "dict of lists": {name: values.tolist() for name, values in ({"t": T} | SIGNALS).items()},
    "dict of Series": dict(TIMED.items()),
    "dict of dates": {"stamp": DATES} | SIGNALS,
    "frame of complex": pd.DataFrame({"t": T, "i_s": CURRENT, "omega_m": SIGNALS["omega_m"]}),
    "dict as loadmat gives": {"__header__": b"MAT", "__globals__": []} | {k: TIMED[[k]].to_numpy() for k in TIMED},
    "record array": TIMED.to_records(index=False),
    "frame": TIMED.assign(note="cold"),
    "nullable frame": TIMED.convert_dtypes(),
    "Arrow-backed frame": FRAME.assign(t=DATES).convert_dtypes(dtype_backend="pyarrow"),
    "frame of text": TIMED.astype(str),
    "dates as text": FRAME.assign(stamp=DATES.astype(str)),
    "dates as text with a zone": FRAME.assign(stamp=np.char.add(DATES.astype(str), "+02:00")),
    "inner dict at another rate": {"t": T, "i_alpha": FRAME.i_alpha, "i_beta": FRAME.i_beta}
    | {"slow": {"t": [*T[::2], 0.3], "omega_m": drive_log("small")["omega_m"][: ROWS + 1 : 2].tolist()}},
    "named index": TIMED.set_index("t"),
    "index that is also a column": TIMED.set_index("t", drop=False),
    "index in ms": FRAME.set_index(pd.Index(T * 1e3, name="Time (ms)")),
    "float index": FRAME.set_index(T),
    "timedelta index": FRAME.set_index(ELAPSED),
    "datetime index": FRAME.set_index(DATES),
    "index with a zone": FRAME.set_index(pd.DatetimeIndex(DATES, tz="UTC").tz_convert("Europe/Berlin")),
    "two levels of index": TIMED.assign(run="a").set_index(["run", "t"]),
    "repeated row numbers": TIMED.set_index(np.arange(ROWS) % 1000),
    "units in the header": pd.DataFrame(TIMED[["t", *SIGNALS]].to_numpy() * [1e3, 1e3, 1e3, 30 / np.pi], columns=UNITS),
    "table": pa.table({"t": T} | SIGNALS),
    "batch with dates": pa.record_batch({"stamp": DATES} | SIGNALS),
    "reader with durations": pa.table({"elapsed": ELAPSED} | SIGNALS).to_reader(500),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_in_any_form_gives_the_true_flux(form):
    result = deltaflux.replay(TABLES[form], UNTIMED)
    assert result.warnings == []
    np.testing.assert_allclose(result.t, T, atol=1e-12)
    assert error_against_log(flux_of(result), "small") < 2e-4


def test_a_file_and_its_frame_give_the_commands_rows_and_warnings(cli):
    rows = pd.read_csv(DATA / "pump.csv.gz", nrows=12_000).rename(columns={"i_a": "i_b", "i_b": "i_a"})
    pd.concat([rows[:500], rows[499:]]).to_csv("log.csv", index=False)
    told = cli("replay", "log.csv", "--config", DATA / "pump.toml", "-o", "out.parquet", "--json").json["warnings"]
    assert "repeat the time" in told[0] and "phase_order" in " ".join(told)
    for log, name in (("log.csv", "log.csv"), (pd.read_csv("log.csv"), "the DataFrame")):
        result = deltaflux.replay(log, DATA / "pump.toml")
        pd.testing.assert_frame_equal(result.to_pandas(), pd.read_parquet("out.parquet"), check_exact=True)
        assert result.warnings == [each.replace("log.csv", name) for each in told]


def test_a_recording_carries_its_config(tmp_path):
    path = record(tmp_path / "run.arrows")
    np.testing.assert_equal(deltaflux.replay(path).psi_alpha, recorded(path)["psi_alpha"])
    assert deltaflux.replay(path, overrides={"observer.hold": "smooth"}).config.observer.hold == "smooth"


@pytest.mark.parametrize(
    "holed",
    [
        FRAME.drop([1000, 1001]),
        FRAME.convert_dtypes().mask(FRAME.index.to_series().isin([1000, 1001]), axis=0),
        pa.table({name: pa.array(values, mask=np.isin(T, T[1000:1002])) for name, values in SIGNALS.items()}),
        {name: np.ma.masked_where(np.isin(T, T[1000:1002]), values) for name, values in SIGNALS.items()},
    ],
    ids=["dropped", "NA", "null", "masked"],
)
def test_missing_rows_keep_their_place_in_time(holed):
    result = deltaflux.replay(holed, "small")
    assert (len(result), np.flatnonzero(result.status & Status.BRIDGED).tolist()) == (ROWS, [1000, 1001])
    assert "2 missing samples" in result.warnings[0]


def test_a_single_number_is_a_constant_signal():
    result = deltaflux.replay(SIGNALS | {"omega_m": 3.0}, "small")
    expected = deltaflux.Observer(config("small")).run(SIGNALS["i_alpha"], SIGNALS["i_beta"], 3.0)
    np.testing.assert_equal(result.psi_beta, expected.psi_beta)


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (SIGNALS | {"omega_m": T[:-1]}, "the dict: the signals differ in length.*omega_m has 2999"),
        (SIGNALS | {"t": T[:-1]}, "the dict: the signals differ in length.*t has 2999"),
        (FRAME.drop(columns="i_beta"), "the DataFrame: i_beta missing"),
        (TIMED[::-1], "the DataFrame, row 2: time runs backwards"),
        (FRAME.set_index(DATES).sample(frac=1, random_state=1).rename_axis("when"), "time runs backwards"),
        (pd.concat([TIMED, FRAME.i_beta], axis=1), "i_beta could be"),
        (TIMED[:0], "no values"),
        (FRAME.i_beta, "single column"),
        (TIMED[:9].to_dict(), "Give the DataFrame itself"),
        ({}, "no columns"),
        ("none.csv", "no such file"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused(log, message):
    with pytest.raises(InputError, match=message):
        deltaflux.replay(log, "small")


def test_wrong_arguments_are_named():
    with pytest.raises(InputError, match="which machine"):
        deltaflux.replay(TIMED)
    with pytest.raises(TypeError, match="not a list"):
        deltaflux.replay([1, 2], "small")


def test_each_result_has_its_own_warnings_even_if_logging_is_off(tmp_path):
    timeless = write_csv(tmp_path / "log.csv", {"t": np.where(T[9] == T, np.nan, T)} | SIGNALS)
    logging.disable()
    try:
        with ThreadPoolExecutor(2) as pool:
            results = list(pool.map(lambda log: deltaflux.replay(log, UNTIMED), [FRAME, TIMED, timeless] * 2))
    finally:
        logging.disable(logging.NOTSET)
    assert [len(each.warnings) for each in results] == [1, 0, 2] * 2
    assert "the default of 0.0001 s is assumed" in results[0].warnings[0]
    assert "has no time" in results[2].warnings[0]


def test_an_observers_result_says_that_its_circuit_is_a_guess():
    assert "nameplate" in deltaflux.Observer(config("nameplate")).run(1.0, 0.0, 0.0).warnings[0]
    assert deltaflux.Observer(config()).run(1.0, 0.0, 0.0).warnings == []


def test_to_pandas_gives_a_copy_with_any_further_signals(monkeypatch):
    result = deltaflux.replay(TIMED, "small")
    frame = result.to_pandas("current", "t")
    assert list(frame) == [*result.to_table().column_names, "current"]
    np.testing.assert_allclose(frame["current"], np.abs(CURRENT), rtol=1e-6)
    frame.loc[:, "torque"] = 99.0
    assert result.torque.max() < 99
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="pip install pandas"):
        result.to_pandas()


def test_identify_takes_tables_and_names_the_one_at_fault():
    frame = pd.DataFrame(drive_log("small")).set_index("t")
    start = config("small", machine__rotor_resistance=3.2)
    assert deltaflux.identify(frame, start).machine.rotor_resistance == pytest.approx(2.5, rel=0.01)
    with pytest.raises(InputError, match=r"log 2 \(a dict\) has no voltages"):
        deltaflux.identify([frame[:ROWS], SIGNALS], start)
