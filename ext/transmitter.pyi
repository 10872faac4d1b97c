from .frames import Layout

class Transmitter:
    plugged: bool
    frames_sent: int
    frames_spoiled: int
    last_intact: int
    def __init__(self, layout: Layout, rates: dict[str, float], seed: int) -> None: ...
    def take(self) -> bytes: ...
