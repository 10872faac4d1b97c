"""Mutated inputs for the decoders and the readers, under AddressSanitizer and UBSan with bounds checks on."""

from pathlib import Path

from .checking import MINUTES, require
from .sanitized import build, start

TARGETS = ("frames", "lines", "text_files", "recordings")


def main(folder: Path) -> None:
    environment = build(folder, "address,undefined", "libasan.so")
    environment |= {
        "ASAN_OPTIONS": "detect_leaks=0:quarantine_size_mb=32",
        "UBSAN_OPTIONS": "halt_on_error=1:print_stacktrace=1",
    }
    runs = {name: start("fuzz_targets", environment, name, 60 * MINUTES, folder) for name in TARGETS}
    reports = {name: run.communicate()[0].strip() for name, run in runs.items()}
    for name, _run in runs.items():
        print(f"  {name}: {reports[name][-3000:]}")
    require(not any(run.returncode for run in runs.values()), f"nothing found in {MINUTES:g} minutes each")
