import numpy as np

from .kernel import Kernel

LANES: int

def run_lanes(kernels: list[Kernel], inputs: np.ndarray, stride: int) -> np.ndarray: ...
