"""Builds a copy of the package under a sanitizer, and runs modules against that."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from ..harness import HERE


def build(folder: Path, sanitizer: str, runtime: str) -> dict[str, str]:
    """Returns the environment in which to run."""
    source = folder / "source"
    shutil.copytree(HERE.parent, source, ignore=shutil.ignore_patterns(".*", "build", "*.so", "tests", "docs"))
    command = [sys.executable, "setup.py", "--quiet", "build", "--build-lib", folder / "lib"]
    subprocess.run(
        command, cwd=source, env=os.environ | {"DELTAFLUX_SANITIZE": sanitizer}, check=True, capture_output=True
    )
    libraries = [
        subprocess.check_output(["cc", f"-print-file-name={name}"], text=True).strip()
        for name in (runtime, "libstdc++.so.6")
    ]
    return os.environ | {"PYTHONPATH": f"{folder / 'lib'}:{HERE.parent}", "LD_PRELOAD": " ".join(libraries)}


def start(module: str, environment: dict[str, str], *arguments: object) -> subprocess.Popen:
    """With addresses not randomised: the sanitizers' fixed mappings clash with that on recent kernels."""
    command = ["setarch", "-R", sys.executable, "-P", "-m", f"{__package__}.{module}", *map(str, arguments)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
