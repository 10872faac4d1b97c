"""Finds other programs that have a serial port open. Each byte goes to one reader only, so they would take ours."""

import contextlib
import os
from pathlib import Path


def is_being_read(descriptor: int) -> bool:
    """Whether any program, of any user, waits in a read of this tty: Linux then refuses a read of no bytes."""
    try:
        os.read(descriptor, 0)
    except BlockingIOError:
        return True
    return False


def is_pseudo_terminal(device: str) -> bool:
    return os.path.realpath(device).startswith("/dev/pts/")


def other_holders(device: str) -> list[str]:
    """The processes that could read it, as far as we may see them, each as "cat (process 123)"."""
    target, found = os.path.realpath(device), []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # it has ended, or is another user's
            if int(process.name) != os.getpid() and _could_read(process, target):
                found.append(f"{(process / 'comm').read_text(errors='replace').strip()} (process {process.name})")
    return found


def _could_read(process: Path, device: str) -> bool:
    """Whether the process with this folder in /proc has the device open for reading."""
    files = {}
    for number in os.listdir(process / "fd"):
        with contextlib.suppress(OSError):
            files[number] = os.readlink(f"{process}/fd/{number}")
    held = [number for number, name in files.items() if name == device]
    if not any(int(_details(process, number)["flags"], 8) & os.O_ACCMODE != os.O_WRONLY for number in held):
        return False
    # The program behind a pseudo-terminal, such as socat or an emulator, holds our end only to keep it alive.
    masters = (_details(process, number) for number, name in files.items() if name.endswith("/ptmx"))
    return not any(device == f"/dev/pts/{master.get('tty-index')}" for master in masters)


def _details(process: Path, descriptor: str) -> dict[str, str]:
    """The fields of /proc/PID/fdinfo/DESCRIPTOR."""
    lines = (line.partition(":") for line in (process / "fdinfo" / descriptor).read_text().splitlines())
    return {key: value.strip() for key, _, value in lines}
