import contextlib
import gc
import io
import json
import os
import signal
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from deltaflux.cli import main
from manual import ROOT, names_in
from systems import Wire

# Before NumPy loads: its idle threads spin on the other workers' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command that a test starts compiles the package anew
# For the workers: glibc would hand each large array back to the system, and fault its pages in again for the next.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 << 20))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(256 << 20))
if hasattr(signal, "SIGHUP"):  # under nohup, the commands that the tests start would ignore it
    signal.signal(signal.SIGHUP, signal.SIG_DFL)

settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The libraries that the tests import stay to the end, so searching them for cycles is time lost."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session", autouse=True)
def _keep_out_of_the_users_settings(tmp_path_factory):
    os.environ["DELTAFLUX_SCOPE_LAYOUT"] = str(tmp_path_factory.mktemp("settings") / "scope.json")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("deltaflux.live.cores._NICER", 0)  # with no privileges, this process would stay slowed

    def call(*words, status=0):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            returned = main([str(word) for word in words])
        assert returned == status, err.getvalue()
        data = json.loads(out.getvalue()) if "--json" in words else None
        unlisted = set(data or ()) - names_in(ROOT / "docs" / "commands.md")
        assert not unlisted, "A JSON key is public for good. Explain it in docs/commands.md, or leave it out."
        return SimpleNamespace(out=out.getvalue(), err=err.getvalue(), json=data)

    return call


@pytest.fixture
def wire():
    """A link with the test as the drive: a pty on Linux, and elsewhere a loopback socket."""
    with contextlib.closing(Wire()) as link:
        yield link
