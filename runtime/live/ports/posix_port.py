"""What a port does in the same way on Linux and macOS."""

import contextlib
import errno
import fcntl
import termios

from .pyserial_port import PyserialPort


class PosixPort(PyserialPort):
    """Its handle is a file descriptor that does not block."""

    _open_errors = (OSError, ValueError, termios.error)
    _permission_remedy: str
    _is_claimed = False

    def close(self) -> None:
        if self._is_claimed and self.serial.is_open:
            with contextlib.suppress(OSError):  # on a pty, the flag would outlive us
                fcntl.ioctl(self.serial.fileno(), termios.TIOCNXCL)
        super().close()

    def _claim(self) -> None:
        """Refuses other programs the open tty. pyserial's lock is only advisory."""
        fcntl.ioctl(self.serial.fileno(), termios.TIOCEXCL)
        self._is_claimed = True

    def _device_handle(self) -> int:
        return self.serial.fileno()

    def _explain(self, error: Exception) -> str:
        name, code = self.name, getattr(error, "errno", None)
        if code == errno.ENOENT:
            return self._no_such_port()
        if code in (errno.EACCES, errno.EPERM):
            return f"{name}: permission denied. {self._permission_remedy}"
        if code in (errno.EBUSY, errno.EAGAIN):
            return f"{name} is busy: another program has it open. Close that one; `fuser {name}` names it."
        if code in (errno.ENOTTY, errno.EISDIR):
            return self._not_a_port()
        return super()._explain(error)
