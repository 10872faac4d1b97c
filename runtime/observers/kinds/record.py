"""What there is to say of a kind of observer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...config.machine import Dynamics
from ...config.observer import ObserverSettings
from ...ext.checks.reference import Reference
from ..table import Table


@dataclass(frozen=True)
class Kind:
    inputs: tuple[str, ...]  # the quantities that it needs
    make_table: Callable[[Dynamics, ObserverSettings], Table]
    reference: type[Reference]  # its float64 recomputation
    # The slowest pole of its error, minus one, at each constant mechanical speed.
    error_increment: Callable[[Table, np.ndarray], np.ndarray]
    # What `stability` can do: try every float32 speed, which is a proof; or only check a grid of constant speeds.
    stability: Literal["proof", "grid"]
    roundings: int = 0  # for a proof: on the longest path from the state to the next state
    outputs: tuple[str, ...] = ()  # its columns beside the flux
    caveat: str = ""  # what else `stability` must say that it leaves out
    adrift_when: int = 0  # flags under which rounding need not decay, so that `verify` checks each step on its own
    has_methods: bool = False  # whether it is a scalar step that other discretisations and arithmetics can take
