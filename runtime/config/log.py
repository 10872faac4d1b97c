"""[log]: which columns of a log hold which signals."""

from pydantic import field_validator

from ..errors import suggest
from ..signals import MEASURED
from .section import Section


class Log(Section):
    time: str | None = None
    signals: dict[str, str] = {}

    @field_validator("signals")
    @classmethod
    def _are_known(cls, signals: dict[str, str]) -> dict[str, str]:
        for name in signals:
            if name not in MEASURED:
                raise ValueError(f"unknown signal {name!r}. {suggest(name, MEASURED)}")
        return signals
