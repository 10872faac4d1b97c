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


def replay(path: Path, config_name: str | None, overrides: Mapping[str, Any]) -> Iterator[Columns]:
    if is_recording(path):
        recording = Recording(path)
        rerun = Rerun(recording.bank, recording.states)
        if config_name or overrides:
            own = recording.settings
            rerun = Rerun(
                build_bank(load_config(config_name, overrides) if config_name else validate(own, overrides, str(path)))
            )
        yield from map(rerun.run, recording.chunks())
        for problem in recording.problems():
            log.warning("%s: %s", path, problem)
        return
    if config_name is None:
        raise InputError(f"{path} does not say which machine it is of. Add --config FILE.")
    config = load_config(config_name, overrides)
    try:
        names = csv.open_csv(path).schema.names
        columns = {name: name for name in MEASURED} | config.log.signals
        held = [signal for signal, column in columns.items() if column in names]
        signals = choose_signals(held, False, str(path), "Name its column under [log.signals].")
        wanted = [columns[signal] for signal in signals]
        options = csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.float64()))

        def chunks() -> Iterator[tuple[np.ndarray, np.ndarray]]:
            rows = 0
            for batch in csv.open_csv(path, convert_options=options):
                values = np.array([column.to_numpy(zero_copy_only=False) for column in batch.columns])
                yield np.arange(rows, rows + batch.num_rows), values
                rows += batch.num_rows

        yield from Chain(config, build_bank(config), signals).run(chunks())
    except pa.ArrowInvalid as error:
        raise InputError(f"{path}: {error}. It must be comma-separated numbers under one line of names.") from None
