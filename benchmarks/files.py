"""CSV to Parquet, 6 million rows, as whole processes."""

import sys
from pathlib import Path

import pyarrow as pa
from pyarrow import csv

from .harness import DELTAFLUX, interleave, run_measured, show
from .signals import drive_signals

MILLIONS = 6


def main(folder: Path) -> None:
    log = folder / "log.csv"
    with log.open("wb") as file:
        for million in range(MILLIONS):
            rows = {name: values.round(5) for name, values in drive_signals(million * 10**6, 10**6).items()}
            csv.write_csv(pa.table(rows), file, csv.WriteOptions(include_header=not million))
    memory = []

    def replay() -> float:
        (output := folder / "out.parquet").unlink(missing_ok=True)
        seconds, megabytes = run_measured([*DELTAFLUX, "replay", log, "--config", "reference", "-o", output])
        memory.append(megabytes)
        return seconds

    peer = [sys.executable, "-c", "import sys, pyarrow.csv; pyarrow.csv.read_csv(sys.argv[1])", log]
    show(interleave({"deltaflux replay": replay, "pyarrow.csv.read_csv alone": lambda: run_measured(peer)[0]}, 7), "s")
    show({"peak memory of the replay": memory}, "MB")
