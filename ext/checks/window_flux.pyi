from typing import Any

import numpy as np

def stator_flux_changes(
    machine: Any,
    curve: np.ndarray,
    curve_end: float,
    windows: np.ndarray,
    omega: np.ndarray,
    heat: np.ndarray,
    bounds: np.ndarray,
    initial_flux: np.ndarray,
    current_scale: float,
    duration: float,
    held_for: float,
) -> np.ndarray: ...
