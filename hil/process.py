"""The simulated drive as a process of its own, which shares no interpreter with the host."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from deltaflux.config import Config
from deltaflux.config.loading import as_dict, resolve
from deltaflux.config.toml_text import to_document
from deltaflux.errors import InputError

from .machine import make_drive
from .server import Pace


class VirtualDrive:
    """A simulated drive on `port`. It starts to send when that is opened. Use it in a `with` block, or `close` it."""

    def __init__(
        self,
        config: Config | str | os.PathLike[str] = "reference",
        overrides: Mapping[str, Any] | None = None,
        *,
        duration: float | None = None,
        pace: Pace = "real-time",
    ) -> None:
        """`config` and `overrides` are as for `load_config`; `duration` and `pace` as for `deltaflux drive`."""
        config = resolve(config, overrides or {})
        make_drive(config)  # any complaint about the config is best raised here
        self.summary: dict[str, Any] = {}
        self._folder = tempfile.TemporaryDirectory(prefix="deltaflux-")
        settings, self.port = Path(self._folder.name, "drive.toml"), str(Path(self._folder.name, "port"))
        settings.write_text(to_document(as_dict(config)), encoding="utf-8")
        command = [sys.executable, "-P", "-m", "deltaflux", "drive", "--config", str(settings), "--port", self.port]
        command += ["--pace", pace, "--json", *(["--duration", repr(duration)] if duration else [])]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        first_words = self._process.stderr.readline() if self._process.stderr else ""
        if not Path(self.port).exists():
            self.close()
            raise InputError(f"The simulated drive did not start: {first_words.removeprefix('error: ').strip()}")

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        """Stop the drive, and fill in `summary`."""
        if self._process.stdout and not self._process.stdout.closed:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(0.3)  # it may be printing its summary already
            self._process.terminate()
            with contextlib.suppress(ValueError):
                self.summary = json.loads(self._process.communicate()[0])
        self._folder.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()
