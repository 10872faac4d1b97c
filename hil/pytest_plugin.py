"""Fixtures for a user's own tests. pytest loads this in every project, so it imports nothing until one is used."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from . import ScenarioResult, VirtualDrive


@pytest.fixture
def virtual_drive() -> "Iterator[Callable[..., VirtualDrive]]":
    """Starts simulated drives, with the arguments of `deltaflux.hil.VirtualDrive`, and stops them after the test."""
    from . import VirtualDrive

    with contextlib.ExitStack() as drives:

        def start(*args: Any, **options: Any) -> VirtualDrive:
            return drives.enter_context(VirtualDrive(*args, **options))

        yield start


@pytest.fixture
def run_scenario() -> "Callable[..., ScenarioResult]":
    """`deltaflux.hil.run_scenario`."""
    from . import run_scenario

    return run_scenario
