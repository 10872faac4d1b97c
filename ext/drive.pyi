from collections.abc import Sequence
from typing import Any

from .controller import Controller
from .decoder import Decoder
from .plant import Plant
from .receiver import Receiver
from .transmitter import Transmitter

LONGEST_DELAY: int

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
        seed: int,
    ) -> None: ...
    def restart_counter(self) -> None: ...
    def produce(self, samples: int) -> None: ...
    def receive(self, data: bytes) -> None: ...
    def run_with(self, host: Receiver, samples: int, burst: int) -> None: ...
