"""Runs a scenario, in this process or through a port, and judges it."""

import contextlib
import math
import os
import time
from collections.abc import Iterator, Mapping
from dataclasses import InitVar, dataclass
from pathlib import Path
from typing import Any, Literal

from deltaflux.analysis.measuring.checks import CheckResult, Checks
from deltaflux.config import Config
from deltaflux.config.estimate_warning import warn_if_estimated
from deltaflux.config.loading import ConfigLike, resolve
from deltaflux.errors import InputError
from deltaflux.files import check_writable
from deltaflux.live.session import Session
from deltaflux.observers.result import Result
from deltaflux.recording.recorder import Recorder
from deltaflux.signals import Columns

from .kept_rows import KeptRows
from .process import VirtualDrive
from .simulation import Simulation

Mode = Literal["in-process", "lock-step", "real-time"]


@dataclass(frozen=True)
class ScenarioResult:
    """Each of `checks` has a `name`, `passed`, `value` and `message`. `summary` holds the counts of both ends."""

    checks: list[CheckResult]
    summary: dict[str, Any]
    _kept: InitVar[KeptRows | None] = None  # not a field, so that `asdict` still gives what JSON can hold

    def __post_init__(self, _kept: KeptRows | None) -> None:
        object.__setattr__(self, "_kept", _kept)

    @property
    def rows(self) -> Result:
        """Every row of the run, with the true values. Raises InputError if they were too many to keep."""
        kept: KeptRows | None = vars(self)["_kept"]
        if not kept:
            raise InputError("This result was made without its rows. `run_scenario` keeps them.")
        return kept.result

    @property
    def passed(self) -> bool:
        """With no checks, nothing has passed."""
        return bool(self.checks) and all(check.passed for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed


def run_scenario(
    config: ConfigLike,
    overrides: Mapping[str, Any] | None = None,
    *,
    mode: Mode = "in-process",
    record: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> ScenarioResult:
    """`config` and `overrides` are as for `load_config`. The modes other than "in-process" go through a port."""
    if mode not in ("in-process", "lock-step", "real-time"):
        raise InputError(f'mode is {mode!r}. Use "in-process", "lock-step" or "real-time".')
    settings = resolve(config, overrides or {})
    warn_if_estimated(settings, is_simulated=True)
    return play(settings, mode, record, overwrite, keeps_rows=True)


def play(
    settings: Config, mode: Mode, record: str | os.PathLike[str] | None, overwrite: bool, keeps_rows: bool = False
) -> ScenarioResult:
    """`run_scenario`, for a caller that has checked its arguments and gives the warnings itself."""
    simulation = Simulation(settings, settings.scenario.duration)
    if record:
        check_writable(Path(record), overwrite)
    checks, recorder, summary = Checks(settings), None, dict[str, Any]()
    kept = KeptRows(simulation.config) if keeps_rows else None
    started = time.perf_counter()
    with contextlib.ExitStack() as files:
        for rows in simulation.rows() if mode == "in-process" else _through_a_port(simulation.config, mode, summary):
            checks.add(rows)
            if kept:
                kept.add(rows)
            if record and not recorder:
                recorder = Recorder(Path(record), simulation.config, simulation.observer_set, rows, overwrite)
                files.callback(lambda opened: opened.close(summary or None), recorder)
            if recorder:
                recorder.write(rows)
        summary |= simulation.summary | {"seconds": time.perf_counter() - started}
    results = checks.results(summary)
    if summary.get("problem"):
        results.append(CheckResult("the run", False, math.nan, summary["problem"]))
    return ScenarioResult(results, summary, kept)


def _through_a_port(
    config: Config, pace: Literal["lock-step", "real-time"], summary: dict[str, Any]
) -> Iterator[Columns]:
    """Fills in `summary` at the end."""
    if pace == "lock-step" and not config.link.reply:
        raise InputError('Lock-step needs link.format = "native". Run other formats in process, or in real time.')
    with VirtualDrive(config, duration=config.scenario.duration, pace=pace) as drive:
        session = Session(config, drive.port, duration=config.scenario.duration, uses_clock=False, needs_every_row=True)
        session.start()
        try:
            # If the last frames are lost, the host never reaches its duration: the drive's end is the end.
            while session.running and drive.running:
                session.wait(0.1)
                yield from session.poll()
        finally:
            counts = session.finish(may_end_early=True)
        yield from session.poll()
    problem = counts["problem"]
    if "frames_sent" not in drive.summary:
        problem = "the simulated drive ended without a summary."
    summary |= counts | drive.summary | {"problem": problem}
