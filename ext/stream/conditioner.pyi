from collections.abc import Sequence

import numpy as np

class Median:
    def __init__(self, width: int) -> None: ...
    def apply(self, values: np.ndarray) -> None: ...

class Conditioner:
    def __init__(
        self,
        current_matrix: Sequence[Sequence[float]],
        current_offset: Sequence[float],
        voltage_matrix: Sequence[Sequence[float]] | None,
        speed_scale: float,
        from_angle: bool,
        median: int,
        period: float,
        truths: Sequence[int],
    ) -> None: ...
    @property
    def has_voltage(self) -> bool: ...
    @property
    def columns(self) -> int: ...
    def get_clips(self) -> list[int]: ...
