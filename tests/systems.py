"""What the tests do in their own way on Linux and elsewhere."""

import contextlib
import ctypes
import os
import select
import shutil
import signal
import socket
import struct
import subprocess
import sys
import time

import pytest

IS_LINUX, IS_WINDOWS = sys.platform == "linux", sys.platform == "win32"
if IS_LINUX:
    import fcntl
    import termios
    import tty

CC = os.environ.get("CC", "cc")  # a compiler that takes GCC's options
OWN_CONSOLE = {"creationflags": subprocess.CREATE_NO_WINDOW} if IS_WINDOWS else {}  # for a process that gets Ctrl-C
needs_cc = pytest.mark.skipif(not shutil.which(CC), reason="needs a C compiler: `cc`, or the one that CC names")


def linux_only(what):
    return pytest.mark.skipif(not IS_LINUX, reason=f"{what} is Linux's alone")


def linux_signal(name):
    """A test's parameter."""
    return pytest.param(getattr(signal, name, None), id=name, marks=linux_only(f"sending {name}"))


def press_ctrl_c(process):
    if not IS_WINDOWS:
        process.send_signal(signal.SIGINT)
        return
    # The key goes to every process of a console, so a third one joins that console to press it.
    script = (
        "from ctypes import windll; k = windll.kernel32; k.FreeConsole(); "
        f"assert k.AttachConsole({process.pid}); "
        "assert k.SetConsoleCtrlHandler(None, 1) and k.GenerateConsoleCtrlEvent(0, 0)"
    )
    subprocess.run([sys.executable, "-S", "-c", script], check=True)


@contextlib.contextmanager
def suspended(process):
    if IS_WINDOWS:
        assert not ctypes.windll.ntdll.NtSuspendProcess(int(process._handle))
    else:
        process.send_signal(signal.SIGSTOP)
    yield
    if IS_WINDOWS:
        assert not ctypes.windll.ntdll.NtResumeProcess(int(process._handle))
    else:
        process.send_signal(signal.SIGCONT)


class _Wire:
    """A link with the test as the drive. The host opens `port`."""

    def send(self, frames, burst=30, period=0.0):
        start = time.perf_counter()
        for first in range(0, len(frames), burst):
            time.sleep(max(0, start + first * period - time.perf_counter()))
            self._write(b"".join(frames[first : first + burst]))


class PtyWire(_Wire):
    def __init__(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.port = os.ttyname(self.slave)
        fcntl.ioctl(self.master, termios.TIOCPKT, struct.pack("i", 1))

    def wait_for_host(self):
        """Opening a port ends with a flush."""
        while not self.read_packet()[0] & termios.TIOCPKT_FLUSHREAD:
            pass
        fcntl.ioctl(self.master, termios.TIOCPKT, struct.pack("i", 0))

    def read_packet(self):
        assert select.select([self.master], [], [], 60)[0], "the host is silent"
        return os.read(self.master, 4096)

    def close(self):
        for descriptor in (self.master, self.slave):
            with contextlib.suppress(OSError):
                os.close(descriptor)
        self.master = self.slave = -1

    def _write(self, data):
        while data:
            data = data[os.write(self.master, data) :]


class SocketWire(_Wire):
    def __init__(self):
        self._server, self._host = socket.create_server(("127.0.0.1", 0)), None
        self._server.settimeout(120)
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def wait_for_host(self):
        self.hang_up()
        self._host = self._server.accept()[0]
        self._host.settimeout(60)
        self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read_packet(self):
        return self._host.recv(4096)

    def hang_up(self):
        if self._host:
            self._host.close()
        self._host = None

    def close(self):
        self._server.close()
        self.hang_up()

    def _write(self, data):
        if not self._host:
            self.wait_for_host()
        with contextlib.suppress(ConnectionError):  # as on a real wire, nobody need be listening
            self._host.sendall(data)


Wire = PtyWire if IS_LINUX else SocketWire
