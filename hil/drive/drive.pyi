from collections.abc import Sequence
from typing import Any

import numpy as np

from deltaflux.ext.wire.decoder import Decoder
from deltaflux.ext.wire.frames import Layout
from deltaflux.ext.wire.receiver import Receiver

LONGEST_DELAY: int

class Plant:
    def __init__(self, machine: dict[str, float]) -> None: ...
    def follow(self, voltage: np.ndarray, omega_m: np.ndarray, flux: np.ndarray, current: np.ndarray) -> None: ...

class Controller:
    def __init__(self, model: dict[str, float]) -> None: ...

class Transmitter:
    plugged: bool
    frames_sent: int
    frames_spoiled: int
    last_intact: int
    def __init__(self, layout: Layout, rates: dict[str, float], seed: int) -> None: ...
    def take(self) -> bytes: ...

class Drive:
    transmitter: Transmitter
    steps: int
    last_answered: int
    fallback_steps: int
    missed_deadlines: int
    def __init__(
        self,
        plant: Plant,
        controller: Controller,
        transmitter: Transmitter,
        replies: Decoder,
        speed: Sequence[tuple[float, float]],
        load: Sequence[tuple[float, float]],
        heating: Sequence[tuple[float, float]],
        sensors: dict[str, Any],
        settings: dict[str, Any],
        terms: list[tuple[int, str, float]],
        seed: int,
    ) -> None: ...
    def restart_counter(self) -> None: ...
    def produce(self, samples: int) -> None: ...
    def receive(self, data: bytes) -> None: ...
    def run_with(self, host: Receiver, samples: int, burst: int) -> None: ...
