"""Run the observer over a log or a recording, which carries its own config."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from .common import Outcome, add_config, add_force, aligned, overrides_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    add_config(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.csv")
    add_force(parser)


def main(args: argparse.Namespace) -> Outcome:
    from ..files import check_distinct
    from ..logs.replay import Replay
    from ..logs.writing import write_results
    from ..observers.accuracy import Tally
    from ..signals import Columns

    tally = Tally()

    def counted() -> Iterator[Columns]:
        for rows in Replay(args.log, args.config, overrides_from(args)).rows():
            tally.add(rows)
            yield rows

    check_distinct(args.output, args.log)
    write_results(counted(), args.output, args.force)
    return Outcome(tally.summary(), aligned(tally.summary().items()))
