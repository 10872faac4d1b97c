"""From starting the process."""

import os
import select
import subprocess
import sys
import time
import tty
from pathlib import Path

from .harness import DELTAFLUX, interleave, run_measured, show
from .signals import frame_cycle


def main(folder: Path) -> None:
    frame = frame_cycle()[:16]

    def first_step() -> float:
        """Until the first reply, with a frame on offer every 5 ms."""
        master, slave = os.openpty()
        tty.setraw(slave)
        options = ["--config", "reference", "--set", "link.reply=true", "--record", folder / "run.arrows", "--force"]
        start = time.perf_counter()
        with subprocess.Popen(
            [*DELTAFLUX, "run", "--port", os.ttyname(slave), *options], stdout=subprocess.DEVNULL
        ) as host:
            os.set_blocking(master, False)
            while not select.select([master], [], [], 0.005)[0] and host.poll() is None:
                os.write(master, frame)
            seconds = time.perf_counter() - start
            host.terminate()
        os.close(master)
        os.close(slave)
        return seconds

    contenders = {
        "deltaflux --help": lambda: run_measured([*DELTAFLUX, "--help"])[0],
        "deltaflux run, to its first step": first_step,
        "python, doing nothing": lambda: run_measured([sys.executable, "-c", ""])[0],
    }
    show(interleave(contenders, 9), "s", ratios=False)
