"""Which system libraries Qt needs on Linux and cannot find."""

import os
import re
import subprocess
from pathlib import Path

_ODD_PACKAGES = {"libglib-2.0.so.0": "libglib2.0-0", "libgthread-2.0.so.0": "libglib2.0-0", "libz.so.1": "zlib1g"}


def missing_libraries(pyside_folder: Path) -> list[str]:
    """Of those that the widgets and the platform in use link to, as `ldd` lists them. Empty if there is no `ldd`."""
    usual = "xcb" if os.environ.get("DISPLAY") else "wayland"
    platform = re.split("[:;]", os.environ.get("QT_QPA_PLATFORM") or usual)[0]
    plugins = (pyside_folder / "Qt" / "plugins" / "platforms").glob("*.so")
    files = [
        *pyside_folder.glob("QtWidgets.*.so"),
        *(each for each in plugins if each.name.startswith(f"libq{platform}")),
    ]
    try:
        listing = subprocess.run(["ldd", *files], capture_output=True, text=True, errors="replace").stdout
    except OSError:
        return []
    return sorted(set(re.findall(r"(\S+) => not found", listing)))


def debian_package(library: str) -> str:
    """By Debian's rule for naming them: libxcb-icccm.so.4 is in libxcb-icccm4, and libdbus-1.so.3 in libdbus-1-3."""
    name, _, version = library.lower().replace("_", "-").partition(".so.")
    return _ODD_PACKAGES.get(library, name + "-" * name[-1].isdigit() + version)
