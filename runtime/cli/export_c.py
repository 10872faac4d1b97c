"""Write the observer as dependency-free C99 for a microcontroller: the host's own kernel with this config's table, the
frame encoder, the reply decoder and a self-test."""

import argparse
from pathlib import Path

from .common import Outcome, add_config, add_force, config_from

EXAMPLES = {
    "Write the kit for a machine into a folder": "deltaflux export-c --config motor.toml -o kit",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, required=True)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
    add_force(parser)


def main(args: argparse.Namespace) -> Outcome:
    from ..files import atomic_path, check_writable
    from ..hil.firmware.export import kit_files

    files = {args.output / name: text for name, text in kit_files(config_from(args)).items()}
    args.output.mkdir(parents=True, exist_ok=True)
    for path in files:
        check_writable(path, args.force)
    for path, text in files.items():
        with atomic_path(path, args.force) as draft:
            draft.write_text(text, encoding="ascii")
    advice = f"To test it here, in {args.output}: cc -std=c99 -ffp-contract=off *.c -o selftest && ./selftest"
    return Outcome({"files": list(map(str, files))}, "\n".join([*map(str, files), "", advice]))
