"""[[checks]]: limits that a run must keep. [scenario]: what `sim` needs besides."""

from typing import Literal, Self

from pydantic import model_validator

from .section import Positive, Section


class Check(Section):
    measure: Literal[
        "flux_error", "unflagged_flux_error", "angle_error", "torque_error", "settling_time", "orientation_error",
        "flux", "torque", "current", "speed_rpm", "speed_error", "frames_lost", "flagged_rows",
        "missed_deadlines", "fallback_time",
    ]  # fmt: skip
    min: float | None = None
    max: float | None = None
    start: float | None = None
    end: float | None = None
    observer: str | None = None
    name: str | None = None

    @model_validator(mode="after")
    def _can_pass_and_fail(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("a check with no limit cannot fail. Give it `max`, `min` or both.")
        for low, high in (("min", "max"), ("start", "end")):
            if None not in (getattr(self, low), getattr(self, high)) and getattr(self, low) > getattr(self, high):
                raise ValueError(f"`{low}` is above `{high}`. Swap them.")
        if self.measure in ("missed_deadlines", "fallback_time") and (self.start, self.end) != (None, None):
            raise ValueError(f"{self.measure} is counted over the whole run. Remove `start` and `end`.")
        return self


class Scenario(Section):
    description: str = ""
    duration: Positive = 3.0
