"""Writes the same signals in each format, through the format's usual library where there is one."""

import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import asammdf
import h5py
import matio
import nptdms
import numpy as np
import openpyxl
import pyarrow as pa
from matio.utils.matclass import MatlabOpaque
from pyarrow import parquet
from scipy.io import savemat

from .choices import Choices


@dataclass
class Signal:
    name: str
    values: np.ndarray
    unit: str = ""
    attributes: dict[str, Any] = field(default_factory=dict)


Signals = list[Signal]  # the first is the time, unless a fuzzer has changed that


def _variables(signals: Signals, choices: Choices) -> dict[str, Any]:
    """As MATLAB users keep signals: loose, in structures, as Simulink does or as ControlDesk does."""
    time, *rest = signals
    loose = {each.name: each.values for each in signals} | time.attributes
    own = {each.name: {"data": each.values, "unit": each.unit} | each.attributes for each in signals}
    simulink = {"time": time.values, "signals": [{"values": each.values, "label": each.name} for each in rest]}
    desk = [{"Name": each.name, "Unit": each.unit, "Data": each.values, "XIndex": 1} | each.attributes for each in rest]
    return choices.among(
        loose, {"run": loose}, own, {"out": simulink}, {"rec": {"X": {"Data": time.values}, "Y": desk}}
    )


def csv(path: Path, signals: Signals, choices: Choices) -> None:
    separator = choices.among(",", ";", "\t")
    lines = [f"# {key}: {value}" for key, value in signals[0].attributes.items()]
    lines.append(separator.join(f"{each.name} [{each.unit}]" if each.unit else each.name for each in signals))
    lines += [separator.join(row) for row in zip(*(each.values.astype(str) for each in signals), strict=False)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def xlsx(path: Path, signals: Signals, choices: Choices) -> None:
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Run") if choices.flag() else book.active
    head = [*signals[0].attributes.items(), [each.name for each in signals], [each.unit for each in signals]]
    for row in (*head, *zip(*(each.values[:100].tolist() for each in signals), strict=False)):
        sheet.append(row)
    book.save(path)


def numpy(path: Path, signals: Signals, choices: Choices) -> None:
    with path.open("wb") as file:
        if choices.flag():
            np.save(file, np.rec.fromarrays([each.values for each in signals], names=[each.name for each in signals]))
        else:
            np.savez(file, **{each.name: each.values for each in signals} | signals[0].attributes)


def arrow(path: Path, signals: Signals, choices: Choices) -> None:
    form, rows = choices.among("parquet", "file", "stream"), choices.among(10_000, 7, 1)
    has_nulls = choices.flag()  # in place of NaN
    arrays = [pa.array(each.values, from_pandas=has_nulls) for each in signals]
    fields = [pa.field(s.name, a.type, metadata={"unit": s.unit}) for s, a in zip(signals, arrays, strict=True)]
    table = pa.table(arrays, pa.schema(fields, {key: str(value) for key, value in signals[0].attributes.items()}))
    rows = max(rows, len(table) // 20)
    if form == "parquet":
        parquet.write_table(table, path, rows, compression="none")
    else:
        with (pa.ipc.new_file if form == "file" else pa.ipc.new_stream)(path, table.schema) as writer:
            writer.write_table(table, rows)


def mat(path: Path, signals: Signals, choices: Choices) -> None:
    version = choices.among("5", "5", "5", "4")
    for each in signals:
        if version == "4" and each.values.dtype.kind == "S":  # SciPy would give bytes a header of the wrong size
            each.values = each.values.astype(str)
    savemat(str(path), _variables(signals, choices), False, version, oned_as=choices.among("column", "row"))


def mat_objects(path: Path, signals: Signals, choices: Choices) -> None:
    version, time = choices.among("v7", "v7.3"), signals[0]
    even = {"Start_": time.values[:1], "Increment_": np.diff(time.values[:2]), "Length": np.array([len(time.values)])}
    timing = {"Units": np.array([time.unit])} | choices.among({"Time_": time.values}, even)

    def series(signal: Signal) -> MatlabOpaque:
        about = {"TimeInfo": MatlabOpaque(dict(timing), "tsdata.timemetadata")}
        about["DataInfo"] = MatlabOpaque({"Units": np.array([signal.unit])}, "tsdata.datametadata")
        return MatlabOpaque({"Name": np.array([signal.name]), "Data_": signal.values} | about, "timeseries")

    matio.save_to_mat(str(path), {each.name: series(each) for each in signals[1:]}, version, do_compression=False)


def hdf5(path: Path, signals: Signals, choices: Choices) -> None:
    with h5py.File(path, "w") as file:
        group = file.create_group("run") if choices.flag() else file
        if choices.rarely():
            records = np.rec.fromarrays([each.values for each in signals], names=[each.name for each in signals])
            group.create_dataset("log", data=records).attrs["units"] = np.bytes_([each.unit for each in signals])
        else:
            for each in signals:
                unit = {"unit": np.bytes_(each.unit.encode())}
                group.create_dataset(each.name, data=each.values).attrs.update(unit | each.attributes)
        if choices.rarely():
            for name in "abc":
                group[name] = choices.among(group, h5py.SoftLink("/nowhere"), np.dtype("f4"), h5py.Empty("f4"))


def modelica(path: Path, signals: Signals, choices: Choices) -> None:
    def transposed(texts: list[str]) -> np.ndarray:
        return np.array([list(text.ljust(40)) for text in texts]).T.copy().view(f"U{len(texts)}").ravel()

    count = len(signals)
    variables = {
        "Aclass": np.array(["Atrajectory", "1.1        ", "           ", "binTrans   "]),
        "name": transposed([each.name for each in signals]),
        "description": transposed([f"[{each.unit}]" for each in signals]),
        "dataInfo": np.array([[0] + [2] * (count - 1), range(1, count + 1), [0] * count, [-1] * count], "i4"),
        "data_1": np.zeros((1, 2)),
        "data_2": np.array([each.values for each in signals], float),
    }
    savemat(str(path), variables, False, "4")


def tdms(path: Path, signals: Signals, choices: Choices) -> None:
    timing = {"wf_increment": 1e-4, "wf_start_time": np.datetime64("2025-03-01T10:00:00")} if choices.flag() else {}
    channels = [(each, {"unit_string": each.unit} | timing | each.attributes) for each in signals[bool(timing) :]]
    with nptdms.TdmsWriter(path) as writer:
        for part in choices.among([slice(None)], [slice(9), slice(9, None)]):
            writer.write_segment([nptdms.ChannelObject("run", s.name, s.values[part], about) for s, about in channels])


def mdf(path: Path, signals: Signals, choices: Choices) -> None:
    time, *rest = signals
    with asammdf.MDF(version=choices.among("4.10", "3.30")) as file:
        words = {"val_0": 0, "text_0": b"not available", "default_addr": {"a": 1.0, "b": 0.0}}
        conversion = choices.among(None, {"a": 1.0, "b": 0.0}, words)
        # A time of one bit would leave the floats after it between bytes, which the format forbids.
        seconds = time.values.astype("u1") if time.values.dtype == bool else time.values
        stamps = [seconds[:: max(1, len(seconds) // len(each.values))][: len(each.values)] for each in rest]
        channels = [
            asammdf.Signal(each.values, t, each.unit, each.name, conversion)
            for each, t in zip(rest, stamps, strict=True)
        ]
        for group in choices.among([channels], [channels[:2], channels[2:]]):
            file.append(group)
        file.save(path).rename(path)


def comtrade(path: Path, signals: Signals, choices: Choices) -> None:
    """As one .cff file, which holds the description and the data."""
    (time, *rest), kind = signals, choices.among("ASCII", "FLOAT32")
    values = [each.values.astype(float).reshape(len(time.values)).tolist() for each in rest]
    rows = list(zip((1e6 * time.values).astype("u4").tolist(), *values, strict=False))
    lines = ["--- file type: CFG ---", "bench,relay,2013", f"{len(rest)},{len(rest)}A,0D"]
    lines += [f"{k},{each.name},A,,{each.unit},1,0,0,-9,9,1,1,S" for k, each in enumerate(rest, 1)]
    lines += ["50", *choices.among(["1", f"10000,{len(rows)}"], ["0", f"0,{len(rows)}"])]
    lines += [*["01/03/2025,10:00:00.000000"] * 2, kind, "1", "0,0", "0,0"]
    if kind == "ASCII":
        data = "".join(f"{k},{','.join(map(str, row))}\n" for k, row in enumerate(rows, 1)).encode()
    else:
        data = b"".join(struct.pack(f"<II{len(rest)}f", k, *row) for k, row in enumerate(rows, 1))
    lines.append(f"--- file type: DAT {kind}{f': {len(data)}' * (kind != 'ASCII')} ---\n")
    path.write_bytes("\n".join(lines).encode() + data)


WRITERS = (csv, xlsx, numpy, arrow, mat, mat_objects, hdf5, modelica, tdms, mdf, comtrade)
SUFFIXES = {comtrade: ".cff", mat: ".mat", mat_objects: ".mat"}  # the other formats are known by their contents
