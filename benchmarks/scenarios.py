"""The shipped scenarios in process, with their checks, in times real time."""

from functools import partial
from pathlib import Path

import deltaflux
from deltaflux.configs import shipped_configs
from deltaflux.hil import run_scenario

from .harness import interleave, show


def main(folder: Path) -> None:
    def speed(config: deltaflux.Config) -> float:
        return config.scenario.duration / run_scenario(config).summary["seconds"]

    configs = {name: deltaflux.load_config(name) for name in shipped_configs()}
    show(
        interleave({name: partial(speed, each) for name, each in configs.items() if each.checks}, 21), "×", ratios=False
    )
