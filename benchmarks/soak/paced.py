"""A run of each kind at once, paced over a pty, with every core loaded, every link fault, and stalls of the host."""

import contextlib
import json
import signal
import subprocess
import time
from pathlib import Path

from deltaflux.hil import VirtualDrive

from ..harness import DELTAFLUX, loaded_cores, resident_mb
from ..hosts import KINDS, link_config, saved
from .checking import MINUTES, require, verdict_on

LOOKS = 60  # at the memory, evenly over the run
EARLY = 10  # the look by which the current model's memory has settled
FILLING = 100  # s, within which the diagnosis of the voltages takes about the most memory that it ever does
# Seconds for which the hosts are stopped, by the look. The longest outlast the counter's range of 6.6 s. None comes
# shortly before the long outage: a drive that is still catching up would hurry through that, as no real one can.
STALLS = {2: 0.02, 4: 0.4, 7: 7.0, 20: 0.1, 40: 2.0, 44: 1.0, 50: 7.0}


def main(folder: Path) -> None:
    seconds = 60 * max(1, MINUTES)  # in less, the outages and stalls would overlap
    with loaded_cores(), contextlib.ExitStack() as stack:
        drives = [stack.enter_context(_faulty_drive(kind, seconds)) for kind in KINDS]
        runs = [stack.enter_context(_Run(kind, drive, folder)) for kind, drive in zip(KINDS, drives, strict=True)]
        while not all(run.has_begun for run in runs):
            time.sleep(0.05)
        start = time.monotonic()
        for look in range(LOOKS):
            time.sleep(max(0, start + look * seconds / LOOKS - time.monotonic()))
            for run in runs:
                run.note_memory()
            if look in STALLS:
                _stall([run.host for run in runs], STALLS[look])
        while any(drive.running for drive in drives):
            time.sleep(0.1)
        for run in runs:
            run.stop()
    for run in runs:
        run.check()


def _faulty_drive(kind: str, seconds: float) -> VirtualDrive:
    faults = {"loss": 0.002, "cut": 0.002, "corruption": 0.002, "repeat": 0.002, "burst": 30, "reply_delay": 2e-3}
    # One outage is longer than the counter's range. Frames lost right at a restart cannot be counted by anyone,
    # but the seed puts none there.
    unplugs = [[0.2 * seconds, 0.2 * seconds + 0.5], [0.5 * seconds, 0.5 * seconds + 8]]
    events = {"unplugs": unplugs, "restarts": [0.3 * seconds, 0.8 * seconds]}
    return VirtualDrive(link_config(kind), {"drive.faults": faults | events}, duration=seconds)


def _stall(hosts: list[subprocess.Popen], seconds: float) -> None:
    """A pty holds its drive back meanwhile. The drive then catches up, so the host meets a long backlog."""
    for host in hosts:
        host.send_signal(signal.SIGSTOP)
    time.sleep(seconds)
    for host in hosts:
        host.send_signal(signal.SIGCONT)


class _Run(contextlib.AbstractContextManager):
    def __init__(self, kind: str, drive: VirtualDrive, folder: Path) -> None:
        self._kind, self._drive, self._recording = kind, drive, folder / f"{kind}.arrows"
        files = ["--config", saved(link_config(kind), folder / f"{kind}.toml"), "--record", self._recording]
        command = [*DELTAFLUX, "run", "--port", drive.port, *files, "--json"]
        self.host = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self._memory: list[float] = []  # MB
        self._peaks: list[float] = []  # MB: the most so far, as the system has seen it
        self._counts: dict[str, int] = {}

    def __exit__(self, *_: object) -> None:
        self.host.kill()

    @property
    def has_begun(self) -> bool:
        if self.host.poll() is not None:
            require(False, f"the run of {self._kind} starts")
        return self._recording.exists()

    def note_memory(self) -> None:
        self._memory.append(resident_mb(self.host.pid))
        status = Path(f"/proc/{self.host.pid}/status").read_text()
        self._peaks.append(int(status.partition("VmHWM:")[2].split()[0]) / 1024)

    def stop(self) -> None:
        self.host.terminate()
        self._counts = json.loads(self.host.communicate()[0])

    def check(self) -> None:
        """Once the drive is closed."""
        counts = self._counts
        sent, received, lost = self._drive.summary["frames_sent"], counts["frames_received"], counts["frames_lost"]
        print(f"  {self._kind}: {counts['frames_repeated']} frames repeated, {counts['bytes_skipped']} bytes skipped")
        require(sent == received + lost, f"{sent} sent = {received} received + {lost} lost")
        restarts, reconnects, pauses = counts["restarts"], counts["reconnects"], counts["pauses"]
        require(
            (restarts, reconnects, pauses) == (2, 2, 0),
            f"it saw {restarts} of 2 restarts and {reconnects} of 2 unplugs, and took {pauses} stalls for pauses",
        )
        self._check_memory()
        verdict = verdict_on(self._recording)
        require(
            verdict["verified"] and verdict["samples"] == counts["samples"],
            f"the recording has every row and verifies, at {verdict['error']:.1e}",
        )

    def _check_memory(self) -> None:
        if self._kind == "current-model":
            early, most = self._memory[EARLY], max(self._memory[EARLY:])
        elif 60 * MINUTES >= 2 * FILLING:  # each search takes memory and frees it, so peak is held against peak
            early, most = self._peaks[round(LOOKS * FILLING / (60 * MINUTES))], self._peaks[-1]
        else:
            print(f"  not judged: the memory, which takes a run of {2 * FILLING} s")
            return
        require(most < early + 5, f"memory is flat: {early:.0f} MB early, and then at most {most:.0f} MB")
