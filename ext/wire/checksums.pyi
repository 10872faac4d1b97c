import numpy as np

CHECKSUM_SIZES: dict[str, int]

def checksums_of(name: str, rows: np.ndarray) -> np.ndarray: ...
