import numpy as np

from .frames import Layout

class Transmitter:
    plugged: bool
    frames_sent: int
    frames_spoiled: int
    last_intact: int
    def __init__(self, layout: Layout, rates: dict[str, float], seed: int) -> None: ...
    def send_rows(self, signals: np.ndarray, slots: np.ndarray) -> None: ...
    def take(self) -> bytes: ...
