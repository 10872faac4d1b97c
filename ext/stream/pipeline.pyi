import numpy as np

from ..kernel.kernel import Kernel
from .conditioner import Conditioner
from .ring import Ring

class Pipeline:
    def __init__(self, conditioner: Conditioner, kernels: list[Kernel], samples: int | None = None) -> None: ...
    def add_ring(self, capacity: int) -> Ring: ...
    def push_rows(self, index: np.ndarray, signals: np.ndarray, slots: np.ndarray) -> int: ...
