"""`deltaflux run` on a pty while it records, fed by a sender in C."""

import contextlib
import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from .harness import DELTAFLUX, HERE, PERIOD, compile_c, interleave, show
from .signals import frame_cycle

Host = Callable[[str, int], list]  # from the port and the number of frames to a command


def main(folder: Path) -> None:
    sender, echo = compile_c("sender.c", folder), compile_c("echo.c", folder)
    (frames := folder / "frames").write_bytes(frame_cycle())

    def ours(*more: str) -> Host:
        files = ["--record", folder / "run.arrows", "--json", *more]
        return lambda port, count: [
            *DELTAFLUX,
            "run",
            "--config",
            "reference",
            "--port",
            port,
            "--duration",
            str(count * PERIOD),
            *files,
        ]

    def python(port: str, count: int) -> list:
        return [sys.executable, "-m", "benchmarks.pyserial_host", port, str(count), folder / "peer.arrows"]

    @contextlib.contextmanager
    def running(host: Host, count: int, *pace: int) -> Iterator[tuple[subprocess.Popen, subprocess.Popen]]:
        (folder / "run.arrows").unlink(missing_ok=True)  # or the run would be timed while it deletes the last one
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sender, frames, *map(str, (count, *pace))], **pipes) as drive:
            command = host(drive.stdout.readline().strip(), count)
            with subprocess.Popen(command, cwd=HERE.parent, stderr=subprocess.DEVNULL, **pipes) as process:
                drive.stdout.readline()
                yield drive, process
                if command[0] == echo:
                    process.kill()
                elif (out := process.communicate()[0]) or process.returncode:
                    summary = json.loads(out)
                    if (summary["frames_received"], summary["problem"]) != (count, None):
                        raise RuntimeError(f"frames were lost: {summary}")

    def figures(host: Host, count: int, *pace: int) -> list[float]:
        with running(host, count, *pace) as (drive, _):
            return [float(each) for each in drive.stdout.readline().split()]

    def load(host: Host) -> float:
        with running(host, 60_000, 30, 100_000, 0) as (_, process):
            time.sleep(1)
            before = _cpu_seconds(process.pid)
            time.sleep(4)
            return 100 * (_cpu_seconds(process.pid) - before) / 4

    hosts = {"deltaflux": (ours("--set", "link.reply=true"), 18), "bare C echo": (lambda port, _: [echo, port], 16)}
    trips = [{name: figures(host, 20_000, 1, 100_000, size) for name, (host, size) in hosts.items()} for _ in range(7)]
    for place, share in enumerate(("p50", "p99", "p99.9")):
        show({f"round trip {share}, {name}": [each[name][place] for each in trips] for name in hosts}, "µs")
    rates = {
        "frames with no loss, deltaflux": lambda: figures(ours(), 8_192_000, 256, 0, 0)[0] / 1e6,
        "frames with no loss, pyserial + struct": lambda: figures(python, 512_000, 256, 0, 0)[0] / 1e6,
    }
    show(interleave(rates, 5), "M/s")
    loads = {
        "CPU in bursts of 30, deltaflux": lambda: load(ours()),
        "CPU in bursts of 30, pyserial + struct": lambda: load(python),
    }
    show(interleave(loads, 3), "%")


def _cpu_seconds(pid: int) -> float:
    return sum(int(each.read_text().split()[0]) for each in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
