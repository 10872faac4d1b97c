"""The other end of the wire: a simulated drive, and scenarios that run against it. See docs/ci.md."""

from typing import TYPE_CHECKING, Any

from deltaflux.lazy import load

if TYPE_CHECKING:
    from .process import VirtualDrive
    from .scenario import ScenarioResult, run_scenario

__all__ = ["ScenarioResult", "VirtualDrive", "run_scenario"]

_HOMES = {"ScenarioResult": "scenario", "VirtualDrive": "process", "run_scenario": "scenario"}


def __getattr__(name: str) -> Any:
    return load(__name__, _HOMES, name)
