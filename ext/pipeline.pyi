import numpy as np

from .conditioner import Conditioner
from .kernel import Kernel
from .ring import Ring

class Pipeline:
    def __init__(self, conditioner: Conditioner, kernels: list[Kernel], samples: int | None = None) -> None: ...
    def add_ring(self, capacity: int) -> Ring: ...
    def push_rows(self, index: np.ndarray, signals: np.ndarray, slots: np.ndarray) -> int: ...
