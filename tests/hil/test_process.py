import os
import socket
import subprocess
import sys

import pytest

from deltaflux import InputError
from deltaflux.hil import VirtualDrive
from support import wait_until


def is_there(port):
    if "://" not in port:
        return os.path.lexists(port)
    try:  # to connect would start the drive
        socket.create_server(("127.0.0.1", int(port.rpartition(":")[2]))).close()
    except OSError:
        return True
    return False


def run_at_start_up(code, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(code)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *filter(None, [os.getenv("PYTHONPATH")])]))


def test_the_drive_starts_whatever_python_prints_first(tmp_path, monkeypatch):
    run_at_start_up("import warnings; warnings.warn('old ' * 50_000); print('hello')", tmp_path, monkeypatch)
    with VirtualDrive() as drive:
        assert drive.running and is_there(drive.port)
    assert drive.summary["frames_sent"] == 0


def test_a_drive_that_cannot_start_gives_its_last_words(tmp_path, monkeypatch):
    run_at_start_up("import os; os.write(2, b'a warning\\nerror: no room\\n'); os._exit(2)", tmp_path, monkeypatch)
    with pytest.raises(InputError, match=r"did not start: no room$"):
        VirtualDrive()


@pytest.mark.parametrize("how", ["terminate", "kill"])
def test_the_drive_ends_with_its_parent(tmp_path, how):
    script = "from deltaflux.hil import VirtualDrive; drive = VirtualDrive(); print(drive.port, flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as parent:
        port = parent.stdout.readline().strip()
        assert is_there(port)
        getattr(parent, how)()
        assert parent.wait(60)
    wait_until(lambda: not is_there(port))  # the drive removes it as it ends
