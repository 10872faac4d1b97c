"""Paced over a pty, with both cores loaded and every link fault occurring."""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import deltaflux
from deltaflux.hil import VirtualDrive

from ..harness import DELTAFLUX, resident_mb
from .checking import MINUTES, require


def main(folder: Path) -> None:
    seconds, recording = 60 * MINUTES, folder / "run.arrows"
    faults = {"loss": 0.002, "cut": 0.002, "corruption": 0.002, "repeat": 0.002, "burst": 30, "reply_delay": 2e-3}
    # One outage is longer than the counter's range. Frames lost right at a restart cannot be counted by anyone,
    # but the seed puts none there.
    unplugs = [[0.2 * seconds, 0.2 * seconds + 0.5], [0.5 * seconds, 0.5 * seconds + 8]]
    faults |= {"unplugs": unplugs, "restarts": [0.3 * seconds, 0.8 * seconds]}
    config = deltaflux.load_config("reference", {"drive.faults": faults, "link.reply": True})
    with contextlib.ExitStack() as stack:
        for _ in range(os.cpu_count() or 2):
            stack.callback(
                subprocess.Popen(["timeout", str(seconds + 60), sys.executable, "-c", "while True: pass"]).terminate
            )
        drive = stack.enter_context(VirtualDrive(config, duration=seconds))
        options = ["--config", "reference", "--set", "link.reply=true", "--record", recording, "--json"]
        host = subprocess.Popen(
            [*DELTAFLUX, "run", "--port", drive.port, *options], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        stack.callback(host.kill)
        memory = []
        while drive.running:
            time.sleep(seconds / 60)
            memory.append(resident_mb(host.pid))
        host.terminate()
        counts = json.loads(host.communicate()[0])
    sent, received, lost = drive.summary["frames_sent"], counts["frames_received"], counts["frames_lost"]
    print(
        "  "
        + ", ".join(
            f"{key} {counts[key]}" for key in ("frames_repeated", "bytes_skipped", "restarts", "reconnects", "pauses")
        )
    )
    require(sent == received + lost, f"{sent} sent = {received} received + {lost} lost")
    require((counts["restarts"], counts["reconnects"]) == (2, 2), "each restart and each unplug was noticed")
    require(
        max(memory[10:]) < memory[10] + 5, f"memory is flat: {memory[10]:.0f} MB early, {memory[-1]:.0f} MB at the end"
    )
    verdict = json.loads(subprocess.run([*DELTAFLUX, "verify", recording, "--json"], capture_output=True).stdout)
    require(
        verdict["verified"] and verdict["samples"] == counts["samples"],
        f"the recording verifies, at {verdict['error']:.1e}",
    )
