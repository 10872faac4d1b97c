"""[observer]: what runs in the loop."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from .section import Pair, Positive, Section


class ObserverSettings(Section):
    period: Annotated[float, Field(ge=1e-12, le=1)] = 100e-6
    kind: Literal["current-model"] = "current-model"
    hold: Literal["voltage", "current", "smooth"] = "voltage"
    method: Literal["zoh", "foh", "impulse", "tustin", "matched", "euler", "backward-euler", "taylor", "geometric"] = (
        "zoh"
    )
    order: Annotated[int, Field(ge=1, le=100)] | None = None
    substeps: Annotated[int, Field(ge=1, le=10**6)] | None = None
    prewarp: Positive | None = None
    allow_unstable: bool = False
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

    @model_validator(mode="after")
    def _options_fit_the_method(self) -> Self:
        takers = {"order": ("taylor", "geometric"), "substeps": ("geometric",), "prewarp": ("tustin",)}
        for option, methods in takers.items():
            if getattr(self, option) is not None and self.method not in methods:
                raise ValueError(f"{option} belongs to method = {' or '.join(map(repr, methods))}. Remove it.")
        return self
