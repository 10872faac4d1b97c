from .decoder import Decoder
from .frames import Layout
from .pipeline import Pipeline

class Receiver:
    def __init__(
        self,
        decoder: Decoder,
        pipeline: Pipeline,
        reply_layout: Layout | None,
        modulus: int,
        period: float,
        uses_clock: bool,
    ) -> None: ...
    def feed(self, data: bytes, now: float = 0) -> bytes: ...
    def rest(self) -> None: ...
    def interrupt(self) -> None: ...
    @property
    def done(self) -> bool: ...
    def get_counts(self) -> dict[str, int]: ...
