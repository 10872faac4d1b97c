from typing import Any, Self

import numpy as np

class Reference:
    def __init__(
        self,
        machine: dict[str, Any],
        faults: dict[str, float],
        settings: Any,
        voltage_lag: float,
        table: dict[str, Any],
    ) -> None: ...
    def copy(self) -> Self: ...
    def start(self, flux: complex) -> None: ...
    def carry_on(self, track: dict[str, Any]) -> None: ...
    def run(
        self,
        current: np.ndarray,
        omega_m: np.ndarray,
        voltage: np.ndarray,
        dc_voltage: np.ndarray,
        is_settling: np.ndarray,
        is_adrift: np.ndarray,
        recorded: np.ndarray,
    ) -> np.ndarray: ...
    def pass_over(
        self, current: complex, omega_m: float, voltage: complex, dc_voltage: float, is_settling: bool, is_clamped: bool
    ) -> None: ...

def __getattr__(name: str) -> type[Reference]: ...  # one subclass for each kind
