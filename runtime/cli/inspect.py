"""Say what a file or a port holds, print a config section to paste, and look for the usual bench mistakes; with
--config, also for those that depend on the machine. With no argument, list the serial ports."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .common import Outcome, add_config, add_force, aligned, overrides_from, positive, report_findings
from .inspect_config import check_output, start_table, write_config
from .inspect_stream import inspect_stream, is_stream, list_ports
from .progress import progress_bar

if TYPE_CHECKING:
    from ..config import Config

log = logging.getLogger(__name__)

EXAMPLES = {
    "List the serial ports": "deltaflux inspect",
    "Say what a log holds, and look for mistakes": "deltaflux inspect log.csv --config motor.toml",
    "Recognise the frames on a port": "deltaflux inspect /dev/ttyUSB0 --set link.baud=921600",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("target", nargs="?", metavar="FILE_OR_PORT")
    add_config(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.toml", help="write --config with what was found")
    add_force(parser)
    parser.add_argument("--duration", type=positive, default=2.0, metavar="SECONDS", help="to listen (default: 2)")
    parser.add_argument("--raw", action="store_true", help="the file is bytes saved from a port (.bin and .raw are)")


def main(args: argparse.Namespace) -> Outcome:
    if args.target is None:
        return list_ports()
    if args.output:
        check_output(args)
    if is_stream(args):
        return inspect_stream(args)
    from ..config import load_config
    from ..files import check_readable

    config = load_config(args.config or "reference", overrides_from(args))
    path = Path(args.target)
    check_readable(path)
    return _inspect_log(path, args, config)


def _inspect_log(path: Path, args: argparse.Namespace, config: "Config") -> Outcome:
    from ..analysis.log_proposal import propose_for_log
    from ..analysis.proposed_config import comments, proposed_table
    from ..config.loading import validate
    from ..config.toml_text import to_document
    from ..logs.contents import list_contents
    from ..logs.readers import open_source
    from ..recording.reader import is_recording

    source = open_source(path, config.log)
    contents = list_contents(source, config)
    proposal = propose_for_log(source, config, knows_machine=bool(args.config))
    section = "\n".join(filter(None, [comments(proposal.notes), to_document(proposal.tables)]))
    parts = [f"{path}: {source.format}", *map(_describe, contents)]
    if args.output:
        if is_recording(path):
            raise InputError(f"{path} is a recording, which holds its own config. Replay it with no --config.")
        written = write_config(args, proposal.tables, proposal.questions, proposal.notes)
        table = proposed_table(start_table(args), proposal.tables, ())
        table.pop("to_confirm", None)  # they have been asked
        checked = {} if proposal.missing else _check(path, args, False, validate(table, {}, str(args.output)))
        parts += [section, *([] if proposal.questions else _verdict(checked)), written]
    else:
        section += "".join(f"\n{comments([f'to fill in: {each}'])}" for each in proposal.questions)
        checked = _check(path, args, raw=False)
        parts += [section.strip(), *_verdict(checked)]
    data = {"format": source.format, "rasters": contents, "config": section.strip(), "questions": proposal.questions}
    cannot_run = args.output and not checked
    problems = [f"{args.output} cannot read {path} yet. Supply what is asked for above."] if cannot_run else []
    return Outcome(data | {"output": args.output and str(args.output)} | checked, "\n\n".join(parts), problems)


def _describe(raster: dict[str, Any]) -> str:
    from ..live.health import format_duration

    timing = "with no time" if raster["even"] else "at uneven steps"
    if period := raster["period"]:
        timing = f"{format_duration(period, 6)} apart ({1 / period:.6g} Hz)"
    span = f", over {format_duration(raster['duration'])}" if raster["duration"] else ""
    cells = [
        (each["number"], each["name"], each["unit"], f"{each['min']:.6g}", f"{each['max']:.6g}")
        for each in raster["columns"]
    ]
    return f"{raster['rows']} rows {timing}{span}\n{aligned([('no.', 'name', 'unit', 'min', 'max'), *cells])}"


def _check(path: Path, args: argparse.Namespace, raw: bool, proposed: "Config | None" = None) -> dict[str, Any]:
    """Replay the file for its findings. Empty if it cannot be replayed yet, since it is still worth describing."""
    from ..analysis.diagnosis import Diagnosis
    from ..analysis.replay import Replay
    from ..config import Config, load_config
    from ..recording.reader import is_recording

    # With no config any machine will do, since nothing that depends on it is then reported.
    stand_in = Config(machine=load_config("reference").machine._with(pole_pairs=1))
    knows_machine = bool(args.config) or is_recording(path)
    try:
        config = proposed or (args.config if knows_machine else stand_in)
        replay = Replay(path, config, {} if proposed else overrides_from(args), raw)
        diagnosis = Diagnosis(replay.config, knows_machine)
        with progress_bar("checking", lambda: replay.progress):
            for rows in replay.rows():
                diagnosis.add(rows)
    except InputError as error:
        if args.config:
            log.warning("%s", error)
        return {}
    return {
        "findings": report_findings(diagnosis.findings(replay.stream, timing=replay.timing), args.target),
        "knows_machine": knows_machine,
    }


def _verdict(checked: dict[str, Any]) -> list[str]:
    """The line to print if `_check` ran and found nothing. Findings have been logged already."""
    if not checked or checked["findings"]:
        return []
    return [
        "# No mistake was found." + ("" if checked["knows_machine"] else " With --config, the slip is checked too.")
    ]
