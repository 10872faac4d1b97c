"""Fixtures for a user's own tests. pytest loads this in every project, so it imports nothing until one is used."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    import os

    from deltaflux.config.loading import ConfigLike
    from deltaflux.live.connection import Connection

    from . import ScenarioResult, VirtualDrive


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("deltaflux").addoption(
        "--deltaflux-port",
        metavar="PORT",
        help="the device or pyserial URL that the fixture connect_drive opens (default: a simulated drive)",
    )


@pytest.fixture
def connect_drive(
    request: pytest.FixtureRequest, virtual_drive: "Callable[..., VirtualDrive]"
) -> "Iterator[Callable[..., Connection]]":
    """`deltaflux.connect` without its port: that is --deltaflux-port, or else a simulated drive of the same config.

    The connections are closed after the test.
    """
    from deltaflux.config.loading import resolve
    from deltaflux.live.connection import Connection, connect
    from deltaflux.wire.formats import for_link

    from .drive.building import with_truth

    with contextlib.ExitStack() as connections:

        def start(
            config: "ConfigLike", record: "str | os.PathLike[str] | None" = None, *, overwrite: bool = False
        ) -> "Connection":
            port = request.config.getoption("--deltaflux-port")
            if port is not None:  # an empty one is an unset variable in a CI job, and must not pass on a simulation
                return connections.enter_context(connect(config, port, record, overwrite=overwrite))
            simulated = with_truth(for_link(resolve(config, {})))
            port = virtual_drive(simulated).port
            # A busy computer can hold the simulated drive up, which is no fault of the drive under test.
            return connections.enter_context(Connection(simulated, port, record, overwrite, uses_clock=False))

        yield start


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
