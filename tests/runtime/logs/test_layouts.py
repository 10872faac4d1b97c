"""Tables of text, spreadsheets and arrays, laid out as people's programs write them."""

import datetime
import json

import h5py
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.io import savemat

from deltaflux import InputError

ROWS = 60
K = np.arange(ROWS)
TIME, I_A, I_B = K / 8000, (4 * np.cos(K / 3)).round(3), (4 * np.sin(K / 3)).round(3)


def lines(pattern, rows=ROWS):
    return "".join(pattern.format(k=k, n=k + 1, t=TIME[k], a=I_A[k], b=I_B[k]) + "\n" for k in range(rows))


def assert_currents(log, names=("ia", "ib")):
    assert_array_equal([log.values[name] for name in names], [I_A, I_B])


@pytest.mark.parametrize(
    "head",
    [
        "Time,ia,ib,Temp,Vib,P,Q\nsec,mA,mA,degC,g,kW,kvar",
        "sec,mA,mA,degC,g,kW,kvar\nTime,ia,ib,Temp,Vib,P,Q",
        "Time,ia,ib,Temp,Vib,P,Q\ns,mA,mA,degC,g,kW,kvar\nf32,f32,f32,f32,f32,i16,i16",
        "Name,ia,ib,Temp,Vib,P,Q\nEinheit,mA,mA,°C,g,kW,kvar\nSample rate,8000,8000,8000,8000,8000,8000",
        "Bench 2\nTempo,ia,ib,Temp,Vib,P,Q\nhh,mA,mA,°C,,bar,l/min",
    ],
)
def test_a_line_of_units_that_are_mostly_unknown(opened, head):
    log = opened("log.csv", f"{head}\n{lines('{t},{a},{b},1,2,3,4')}")
    assert_currents(log)
    assert log.units["ia"] == log.units["ib"] == "mA"


def test_a_table_in_a_markdown_fence(opened, caplog):
    assert_currents(opened("log.csv", f"```csv\nia,ib\n{lines('{a},{b}')}```\n"))
    assert not caplog.messages


@pytest.mark.parametrize("footer", ["", "# done\n", "End of data\n"])
def test_a_footer_does_not_make_data_of_the_header(opened, footer):
    head = '"TraceName","ia","ib"\n"VUnit","A","A"\n"HResolution",1e-4,1e-4\n'
    assert_currents(opened("log.csv", head + lines(",{a},{b}") + footer))


def test_a_row_that_equals_a_line_of_the_header_is_kept(opened):
    head = "0,0\nia,ib\n"
    log = opened("log.csv", f"{head}1,2\n0,0\n3,4\n5,6\n{head}7,8\n" + lines("{a},{b}"))
    assert_array_equal(log.values["ia"], [1, 0, 3, 5, 7, *I_A])


def test_cyrillic_units_are_told_from_phases(opened):
    log = opened("log.csv", "Время, мс;Ток А;Ток С (мА)\n" + lines("{t};{a};{b}"))
    assert list(log.units.values()) == ["мс", "", "мА"]


@pytest.mark.parametrize(
    ("head", "row", "is_guessed"),
    [
        ('"t" "ia" "ib"', '"{n}" {t} {a} {b}', False),
        ('"ia";"ib"', '"r{n}x{n}";{a};{b}', False),
        ("ia,ib", "{n},{a},{b}", True),
    ],
)
@pytest.mark.parametrize("blank", ["", "\n"], ids=["", "with a blank line"])
def test_a_header_with_no_cell_for_the_row_names(opened, caplog, head, row, is_guessed, blank):
    rows = lines(row).splitlines(keepends=True)
    log = opened("log.txt", "".join([f"{head}\n", *rows[:45], blank, *rows[45:]]))
    assert_currents(log)
    assert ("one name fewer" in caplog.text) == is_guessed


def test_a_name_with_a_blank_does_not_shift_the_others_unsaid(opened, caplog):
    rows = lines("{t}  25  {a}  {b}  7")
    assert_currents(opened("log.txt", f"t  Motor temp  ia  ib  ic\n{rows}"))
    assert not caplog.messages
    opened("log.txt", f"t Motor temp ia ib ic\n{rows}")
    assert "may stand over the wrong columns" in caplog.text


def test_names_are_not_moved_off_a_column_of_time(opened):
    assert "ia" not in opened("log.csv", "t_us,ia,ib\n" + lines("{n}00,{a},{b},7")).values


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: f"0 days 00:00:{t:012.9f}" if t else "0 days 00:00:00",
        lambda t: f"-1 days +23:59:{59.999 + t:.6f}" if t < 0.001 else f"0 days 00:00:{t - 0.001:09.6f}",
        lambda t: f"1.00:00:{t:010.7f}",
        lambda t: f"{t:g} sec",
        lambda t: f"{t * 1e6:g} µs" if t < 1e-3 else f"{t * 1e3:g}ms".replace(".", ","),
        lambda t: f"{round(t * 1e6) // 1000}ms {round(t * 1e6) % 1000}us",
        lambda t: f"PT{t:f}S",
    ],
)
def test_durations(opened, stamp):
    log = opened("log.csv", "Time;ia;ib\n" + "".join(f"{stamp(t)};{a};{b}\n" for t, a, b in np.c_[TIME, I_A, I_B]))
    assert_currents(log)
    assert_allclose(log.values["Time"], TIME, atol=1e-12)
    assert log.units["Time"] == "s"


@pytest.mark.parametrize(
    "text",
    [
        lines("ia:{a},ib:{b},rpm:1440"),
        lines("ia = {a} A  ib = {b} A  mode = run  rpm = 1440"),
        lines("ia={a}A; ib={b}A; rpm=1440").replace(".", ","),
        lines("12:00:{t:09.6f} -> ia: {a}\tib: {b}\trpm: 1440"),
        lines("I ({n}) foc: ia={a}, ib={b}, rpm=1440"),
        lines("ia {a} ib {b} rpm 1440"),
        lines(">ia:{a}\n>ib:{b}\n>rpm:1440"),
        "ib:9\nrpm:9\n" + lines("ia:{a}\nib:{b}\nrpm:1440"),
        lines(">ia:{n}:{a}|g\n>ib:{n}:{b}|g\n>rpm:{n}:1440|g"),
        "".join(json.dumps({"ia": a, "ib": b, "ok": True, "rpm": 1440}) + "\n" for a, b in np.c_[I_A, I_B].tolist()),
        lines("ia:{a:.3f} rpm:1440 ib:{b:.3f}").rstrip(),
        lines("ia:{a:.3f} rpm:1440 ib:{b:.3f}") + "ia:1.000 rpm:1440 ib:1.2",
    ],
    ids=lambda text: text[:20],
)
def test_values_with_labels(opened, text):
    log = opened("log.txt", "Booting v1.2\nsampling at 8 kHz\n" + text)
    assert_currents(log)
    assert_array_equal(log.values["rpm"], np.full(ROWS, 1440))
    assert log.periods == [(1 / 8000, True)]


@pytest.mark.parametrize("lost", ["ia", "ib", "rpm"])
def test_a_lost_line_does_not_pair_the_values_of_two_samples(opened, lost):
    text = lines("ia:{k}\nib:{k}\nrpm:{k}").replace(f"{lost}:20\n", "")
    for name, values in opened("log.txt", text).values.items():
        assert_array_equal(values, np.where((K == 20) & (name == lost), np.nan, K))


def test_labels_in_no_fixed_order_still_pair_up(opened):
    text = "".join(f"ib:{I_B[k]}\nia:{I_A[k]}\n" if k % 2 else f"ia:{I_A[k]}\nib:{I_B[k]}\n" for k in K)
    assert_currents(opened("log.txt", text))


def test_labelled_values_keep_their_units_and_a_garbled_line_is_named(opened):
    text = lines("{t} ia:{a} mA, ib [mA]:{b}")
    log = opened("log.txt", text)
    assert (log.units["ia"], log.units["ib [mA]"]) == ("mA", "mA")
    assert_array_equal(log.values["column 1"], TIME)
    with pytest.raises(InputError, match=r"line 9: .* no label"):
        opened("log.txt", text.replace(f"ia:{I_A[8]}", f"ia:{I_A[8]}.25"))


def lvm(x_columns, rows, steps=("0.000125",) * 3, is_empty=False):
    """Three channels as LabVIEW writes them. The middle one may be empty."""
    gap = "\t\t" if x_columns == "Multi" else "\t"
    first, other = "" if x_columns == "No" else "{t:.6f}", "{t:.6f}\t" * (x_columns == "Multi")
    facts = {"Samples": [rows] * 3, "Time": ["09:54:07,48"] * 3, "Y_Unit_Label": ["mA", "V", "A"], "X0": [0.0] * 3}
    return (
        f"LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{x_columns}\n***End_of_Header***\t\n\t\nChannels\t3\n"
        + "".join(f"{key}\t{gap.join(map(str, each))}\t\n" for key, each in (facts | {"Delta_X": steps}).items())
        + "***End_of_Header***\t\t\t\nX_Value\t"
        + ("\tX_Value\t" if other else "\t").join(["ia", "spare", "ib"])
        + "\tComment\n"
        + lines(f"{first}\t{{a}}\t" + ("\t" * bool(other) if is_empty else other + "0.5") + f"\t{other}{{b}}", rows)
    )


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize("rows", [1, 4, ROWS])
@pytest.mark.parametrize("is_empty", [False, True])
def test_lvm_of_any_length(opened, x_columns, rows, is_empty):
    log = opened("log.lvm", lvm(x_columns, rows, is_empty=is_empty))
    assert_array_equal([log.values["ia"], log.values["ib"]], [I_A[:rows], I_B[:rows]])
    assert (log.units["ia"], log.units["ib"], "spare" in log.values) == ("mA", "A", not is_empty)
    assert log.periods == [(125e-6, True)] * (x_columns == "No")


def test_lvm_channels_keep_their_own_periods_and_a_rounded_one_is_a_guess(opened):
    fast, slow = opened("log.lvm", lvm("No", ROWS, ("0.000098", "0.001000", "0.000098"))).rasters
    assert [column.name for column in fast.columns] == ["ia", "ib"]
    assert [(each.period, each.is_certain) for each in fast.periods + slow.periods] == [(98e-6, False), (1e-3, True)]


@pytest.mark.parametrize(
    ("name", "settings", "remedy"),
    [("X_Value", {"separator": ";"}, "Correct log.separator"), ("X_Value_1", {}, "Check what LabVIEW saved")],
)
def test_lvm_whose_names_do_not_split_is_refused_at_that_line(opened, name, settings, remedy):
    with pytest.raises(InputError, match=f"log.lvm, line 13: .* does not split X_Value .* {remedy}"):
        opened("log.lvm", lvm("No", ROWS).replace("X_Value", name), **settings)


def save_sheet(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("log.xlsx")


@pytest.mark.parametrize("settings", [{}, {"decimal": ","}])
def test_the_decimal_mark_is_only_for_a_sheets_cells_of_text(opened, settings):
    save_sheet([("ia", "ib"), *((a, f"{b:.4f}".replace(".", ",")) for a, b in np.c_[I_A, I_B].tolist())])
    assert_currents(opened("log.xlsx", **settings))


@pytest.mark.parametrize("start", [datetime.datetime(2025, 3, 1), datetime.timedelta(hours=23, seconds=3599.99)])
def test_a_sheets_times_at_midnight(opened, start):
    stamps = [start + datetime.timedelta(milliseconds=k) for k in range(ROWS)]
    save_sheet([("Stamp", "ia", "ib"), *zip(stamps, I_A, I_B, strict=True)])
    log = opened("log.xlsx")
    assert_currents(log)
    assert_allclose(log.values["Stamp"], K / 1000, atol=1e-9)


def test_complex_wide_and_sparse_variables(opened):
    matrix = sparse.eye(ROWS + 5, format="csc")
    savemat("log.mat", {"run": {"i_s": I_A + 1j * I_B, "Iabc": np.c_[I_A, I_B, K]}, "jacobian": matrix, "T": I_A})
    log = opened("log.mat")
    assert sorted(log.values) == ["Iabc(1)", "Iabc(2)", "Iabc(3)", "T", "i_s.imag", "i_s.real"]
    assert_currents(log, ("i_s.real", "i_s.imag"))
    assert_currents(log, ("Iabc(1)", "Iabc(2)"))
    assert [raster.time for raster in log.rasters] == [None]


def test_hdf5_compounds_and_their_units(opened):
    records = np.zeros(ROWS, [("ia", "f8"), ("note", "S4"), ("ib", "f8"), ("Uabc", "f8", 3)])
    records["ia"], records["ib"], records["Uabc"] = I_A, I_B, np.c_[K, I_A, I_B]
    with h5py.File("log.h5", "w") as file:
        file.create_dataset("run/log", data=records).attrs["units"] = ["mA", "", "kA", "V"]
        file["i_s"] = np.rec.fromarrays([I_A[None], I_B[None]], names="real,imag")  # as MATLAB saves it
        file.create_dataset("u_s", data=I_A + 1j * I_B).attrs["Einheit"] = np.bytes_("kV")
        file.create_dataset("ic", data=K).attrs["phase"] = "V"
        file.create_group("jacobian").attrs["MATLAB_sparse"] = 3
        file["jacobian/data"], file["gone"] = K, h5py.SoftLink("/nowhere")
    log = opened("log.h5")
    for names in ("ia", "ib"), ("Uabc(2)", "Uabc(3)"), ("i_s.real", "i_s.imag"), ("u_s.real", "u_s.imag"):
        assert_currents(log, names)
    assert [log.units[name] for name in ("ia", "ib", "Uabc(1)", "u_s.imag", "ic")] == ["mA", "kA", "V", "kV", ""]
    assert "data" not in log.values


def test_hdf5_with_loops_of_links_a_named_type_and_a_single_record(opened):
    with h5py.File("log.h5", "w") as file:
        file["ia"], file["ib"], file["kind"] = I_A, I_B, np.dtype("f4")
        file["settings"] = np.rec.fromarrays([[2.5], [3]], names="gain,poles")
        for name in "abcd":
            file[name] = file
    log = opened("log.h5")
    assert sorted(log.values) == ["ia", "ib"]
    assert_currents(log)
