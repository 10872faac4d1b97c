"""[link]: the serial port and what its frames carry. [realtime]: the loop's thread."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..errors import suggest
from ..signals import CURRENT_SETS, SLOTS, SPEED_SETS, VOLTAGE_SETS
from .section import Positive, Section


class Channel(Section):
    signal: str
    type: Literal["i8", "u8", "i16", "u16", "i32", "u32", "f32", "f64"] = "f32"
    scale: float = 1.0
    offset: float = 0.0

    @field_validator("signal")
    @classmethod
    def _is_known(cls, signal: str) -> str:
        if signal not in SLOTS:
            raise ValueError(f"unknown signal {signal!r}. {suggest(signal, SLOTS)}")
        return signal

    @field_validator("scale")
    @classmethod
    def _is_not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 would erase the signal. Give the value of one count.")
        return scale


class Link(Section):
    baud: Annotated[int, Field(gt=0, lt=2**31)] = 2_000_000
    reply: bool = False
    channels: Annotated[list[Channel], Field(min_length=1, max_length=63)] = [
        Channel(signal="i_a", type="i16", scale=0.05),
        Channel(signal="i_b", type="i16", scale=0.05),
        Channel(signal="omega_m"),
    ]
    dtr: bool = True
    rts: bool = True
    timeout: Positive | None = None

    @model_validator(mode="after")
    def _each_signal_once(self) -> Self:
        names = [channel.signal for channel in self.channels if channel.signal != "unused"]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f'{name} is in `channels` twice. Mark one as signal = "unused".')
        for sets in (CURRENT_SETS, SPEED_SETS, VOLTAGE_SETS):
            given = [name for name in names if any(name in each for each in sets)]
            if not any(set(given) <= set(each) for each in sets):
                raise ValueError(
                    f'`channels` gives one quantity in two ways: {", ".join(given)}. Mark one way as signal = "unused".'
                )
        return self


class Realtime(Section):
    priority: Annotated[int, Field(ge=1, le=99)] | None = None
    cpu: Annotated[int, Field(ge=0, lt=2**16)] | None = None
    lock_memory: bool = False
