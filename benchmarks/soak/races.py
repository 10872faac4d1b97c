"""The ring, the raw bytes and the counters, written by the loop and read from Python, under ThreadSanitizer."""

from pathlib import Path

from .checking import require
from .sanitized import build, start


def main(folder: Path) -> None:
    run = start("race_target", build(folder, "thread", "libtsan.so") | {"TSAN_OPTIONS": "halt_on_error=1"})
    report = run.communicate()[0].strip()
    require(run.returncode == 0, f"no race: {report[-3000:]}")
