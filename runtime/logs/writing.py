"""Writes result rows to a file, whole or not at all."""

from collections.abc import Iterable
from pathlib import Path

from ..files import atomic_path
from ..signals import Columns
from .arrow import to_batch


def write_results(chunks: Iterable[Columns], path: Path, overwrite: bool) -> None:
    from pyarrow import csv

    with atomic_path(path, overwrite) as draft, draft.open("wb") as file:
        for number, rows in enumerate(chunks):
            if number == 0:
                file.write((",".join(rows) + "\n").encode())
            csv.write_csv(to_batch(rows), file, csv.WriteOptions(include_header=False))
