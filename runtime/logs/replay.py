"""Runs the observers over a log or a recording."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ..config import load_config
from ..config.loading import validate
from ..errors import InputError
from ..observers.bank import build_bank
from ..observers.chain import Chain
from ..observers.rerun import Rerun
from ..signals import MEASURED, Columns, choose_signals
from .recording import Recording, is_recording

log = logging.getLogger(__name__)


class Replay:
    """`rows` can be called more than once."""

    def __init__(self, path: Path, config_name: str | None, overrides: Mapping[str, Any]) -> None:
        self.path = path
        self._recording = Recording(path) if is_recording(path) else None
        self._as_recorded = not (config_name or overrides)
        if config_name:
            self.config = load_config(config_name, overrides)
        elif self._recording:
            self.config = validate(self._recording.settings, overrides, str(path))
        else:
            raise InputError(f"{path} does not say which machine it is of. Add --config FILE.")
        self.bank = self._recording.bank if self._recording and self._as_recorded else build_bank(self.config)

    def rows(self) -> Iterator[Columns]:
        if self._recording:
            yield from map(Rerun(self.bank, self._recording.states).run, self._recording.chunks())
            for problem in self._recording.problems():
                log.warning("%s: %s", self.path, problem)
            return
        try:
            names = csv.open_csv(self.path).schema.names
            columns = {name: name for name in MEASURED} | self.config.log.signals
            held = [signal for signal, column in columns.items() if column in names]
            signals = choose_signals(held, False, str(self.path), "Name its column under [log.signals].")
            yield from Chain(self.config, self.bank, signals).run(self._samples([columns[each] for each in signals]))
        except pa.ArrowInvalid as error:
            raise InputError(f"{self.path}: {error}. It must be numbers and commas under a line of names.") from None

    def _samples(self, wanted: list[str]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        options = csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.float64()))
        rows = 0
        for batch in csv.open_csv(self.path, convert_options=options):
            values = np.array([column.to_numpy(zero_copy_only=False) for column in batch.columns])
            yield np.arange(rows, rows + batch.num_rows), values
            rows += batch.num_rows
