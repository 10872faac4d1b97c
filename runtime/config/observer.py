"""[observer]: what runs in the loop."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from .section import Pair, Positive, Section


class ObserverSettings(Section):
    period: Annotated[float, Field(ge=1e-9, le=1)] = 100e-6
    kind: Literal["current-model"] = "current-model"
    hold: Literal["voltage", "current", "smooth"] = "voltage"
    speed_median: Annotated[int, Field(ge=1, le=31)] = 1
    speed_limit_rpm: Positive | None = None
    max_gap: Annotated[float, Field(ge=0, le=1)] = 5e-3
    initial_flux: Pair | None = None

    @field_validator("speed_median")
    @classmethod
    def _is_odd(cls, width: int) -> int:
        if width % 2 == 0:
            raise ValueError(f"a median needs an odd number of samples. Use {width + 1}.")
        return width
