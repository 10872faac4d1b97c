"""Run scenarios against the simulated drive and apply their checks. With none named, run the shipped ones. The exit
status is 1 if a check fails."""

import argparse
import tempfile
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from .check_output import add_junit, describe_checks
from .common import Outcome, add_config, add_force, overrides_from
from .progress import progress_bar

if TYPE_CHECKING:
    from ..config import Config
    from ..hil.scenario import ScenarioResult


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help="a TOML file or a shipped name")
    add_config(parser)
    parser.add_argument(
        "--mode",
        choices=("in-process", "lock-step", "real-time"),
        default="in-process",
        help="the last two go through a pseudo-terminal (default: in-process)",
    )
    add_junit(parser)
    parser.add_argument("--record", type=Path, metavar="FOLDER", help="keep a recording of each scenario")
    parser.add_argument("--report", type=Path, metavar="FOLDER", help="write an HTML report of each scenario")
    add_force(parser)


def main(args: argparse.Namespace) -> Outcome:
    from ..files import check_writable
    from ..hil.scenario import run_scenario
    from ..recording.results import ResultFile
    from ..views.junit import write_junit
    from ..views.report import write_report
    from ..views.report_data import ReportData

    configs = _load(args)
    recordings, reports = _places(args.record, configs, ".arrows"), _places(args.report, configs, ".html")
    for path in filter(None, (args.junit, *recordings.values(), *reports.values())):
        check_writable(path, args.force)
    results: dict[str, ScenarioResult] = {}
    with progress_bar("simulating", lambda: len(results) / len(configs)), tempfile.TemporaryDirectory() as scratch:
        for name, config in configs.items():
            recording = recordings.get(name) or (Path(scratch, f"{name}.arrows") if reports else None)
            results[name] = run_scenario(config, mode=args.mode, record=recording, overwrite=args.force)
            if reports and recording and results[name].summary["samples"]:  # else the file is an earlier run's
                write_report(ReportData(ResultFile(recording)), reports[name], args.force)
    if args.junit:
        write_junit(
            [(name, each.checks, each.summary["seconds"]) for name, each in results.items()], args.junit, args.force
        )
    checks = [(name, check) for name, each in results.items() for check in each.checks]
    failures = [f"{name}: {check.name}: {check.message}." for name, check in checks if not check.passed]
    parts = [_describe(name, configs[name], result) for name, result in results.items()]
    listed = [{"name": name, "passed": each.passed} | asdict(each) for name, each in results.items()]
    text = "\n\n".join([*parts, f"{len(checks) - len(failures)} of {len(checks)} checks passed."])
    return Outcome({"passed": not failures, "scenarios": listed}, text, failures)


def _places(folder: Path | None, names: Iterable[str], suffix: str) -> dict[str, Path]:
    """A file in `folder` for each name, and none without a folder. The folder is made."""
    if not folder:
        return {}
    folder.mkdir(parents=True, exist_ok=True)
    return {name: folder / f"{name}{suffix}" for name in names}


def _load(args: argparse.Namespace) -> "dict[str, Config]":
    """The config of each scenario, by its name. Raises InputError if one has no checks and nothing to write."""
    from ..config import load_config
    from ..config.loading import shipped_configs

    names = [*args.scenarios, *filter(None, [args.config])] or [
        name for name in shipped_configs() if load_config(name).checks
    ]
    configs = {Path(name).stem: load_config(name, overrides_from(args)) for name in names}
    if len(configs) < len(names):
        raise InputError("Two scenarios have the same file name, so their results could not be told apart. Rename one.")
    for name, config in configs.items():
        if not config.checks and not (args.record or args.report):
            raise InputError(f"{name} has no [[checks]], so it could not fail. Add some, or --record it.")
    return configs


def _describe(name: str, config: "Config", result: "ScenarioResult") -> str:
    from ..live.health import format_duration

    summary, duration = result.summary, config.scenario.duration
    lines = [f"{name}: {config.scenario.description}".rstrip(": "), describe_checks(result.checks)]
    facts = [f"{duration:g} s at {duration / summary['seconds']:.3g} times real time"]
    if config.drive.orientation == "host":
        facts.append(f"{summary.get('missed_deadlines')} missed deadlines")
    if summary.get("round_trip"):
        facts.append(
            "round trip " + ", ".join(f"{key} {format_duration(time)}" for key, time in summary["round_trip"].items())
        )
    return "\n".join([*filter(None, lines), "; ".join(facts)])
