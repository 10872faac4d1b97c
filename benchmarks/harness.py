"""Runs contenders in turn, so that the machine's moods fall on all alike, and prints what they did."""

import compileall
import contextlib
import importlib
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

HERE = Path(__file__).parent
DELTAFLUX = [sys.executable, "-m", "deltaflux"]
PERIOD = 100e-6


def run_parts(package: str, known: Sequence[str]) -> None:
    """Each part is a module whose `main` takes a scratch folder."""
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no part {unknown.pop()!r}. Choose from: {', '.join(known)}.")
    names = [line.partition(":")[2] for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line]
    print(f"{os.cpu_count()} × {(names or [platform.machine()])[0].strip()}, Python {platform.python_version()}")
    # As an install does, and has done for the peers. Python may be told not to keep what it compiles.
    compileall.compile_dir(importlib.import_module("deltaflux").__path__[0], quiet=1)
    for name in sys.argv[1:] or known:
        module = importlib.import_module(f"{package}.{name}")
        print(f"\n{name}: {module.__doc__}", flush=True)
        with tempfile.TemporaryDirectory(prefix="deltaflux-") as folder:
            module.main(Path(folder))


def interleave(contenders: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, list[float]]:
    results: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, measure in contenders.items():
            results[name].append(measure())
    return results


def timed(work: Callable[[], object], scale: float = 1.0) -> Callable[[], float]:
    def measure() -> float:
        start = time.perf_counter()
        work()
        return scale * (time.perf_counter() - start)

    return measure


def show(results: Mapping[str, Sequence[float]], unit: str, ratios: bool = True, first: str = "deltaflux") -> None:
    """Medians with their range, and the ratio of each median to the first."""
    ours = next(iter(results.values()))
    for name, values in results.items():
        ratio = statistics.median(values) / statistics.median(ours)
        against = f"  {ratio:.3g} × {first}'s" if ratios and values is not ours else ""
        print(
            f"  {name:<44}{statistics.median(values):>9.4g} {unit}  ({min(values):.4g} to {max(values):.4g}){against}",
            flush=True,
        )


@contextlib.contextmanager
def loaded_cores() -> Iterator[None]:
    """Keeps a busy process running for each core. They end with this one, however that ends."""
    spin = f"import os\nwhile os.getppid() == {os.getpid()}: sum(range(100_000))"
    with contextlib.ExitStack() as stack:
        for _ in os.sched_getaffinity(0):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-S", "-c", spin])).kill)
        yield


def compile_c(name: str, folder: Path, *flags: str) -> Path:
    target = folder / Path(name).stem
    subprocess.run(["cc", "-O3", "-march=native", HERE / name, *flags, "-o", target, "-lm", "-lutil"], check=True)
    return target


def run_measured(command: Sequence[object]) -> tuple[float, float]:
    """Seconds and peak MB. A small go-between starts it, since a child begins with its parent's peak."""
    script = (
        "import resource, subprocess, sys, time; start = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    )
    seconds, megabytes = subprocess.check_output([sys.executable, "-S", "-c", script, *map(str, command)]).split()
    return float(seconds), float(megabytes)


def resident_mb(pid: int | str = "self") -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20
