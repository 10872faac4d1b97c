"""Runs the test suite under Wine, and then the tests of a COM port. Arguments go to pytest, and choose one of them."""

import subprocess
import sys

from .installation import ENVIRONMENT, HERE, PYTHON, install, wine_server


def run_under_wine(words: list[str]) -> int:
    # Python under Wine cannot take a file as its output, so that is a pipe.
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*PYTHON, "-m", "pytest", *words], env=ENVIRONMENT, **pipes) as windows:
        while piece := windows.stdout.read1():
            print(piece.decode("cp1252", "replace"), end="", flush=True)
    return windows.returncode


def run_on_linux(words: list[str]) -> int:
    return subprocess.run([sys.executable, "-m", "pytest", "--capture=no", *words]).returncode


def main(words: list[str]) -> int:
    install()
    with wine_server():
        if words:
            return run_on_linux(words) if words[0].startswith("platforms") else run_under_wine(words)
        suite = run_under_wine(["--numprocesses=2", "--dist=worksteal"])
        return run_on_linux([str(HERE / "test_com_port.py")]) or suite


sys.exit(main(sys.argv[1:]))
