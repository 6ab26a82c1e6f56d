"""Pseudo-terminals, each behind a link that keeps its name when the device is plugged in again."""

import errno
import fcntl
import os
import tempfile
import termios
import tty
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rig.drivers.identity import SIMULATED_MARK
from rig.errors import BenchError, InputError

_BAUDS = {
    code: int(name[1:]) for name, code in vars(termios).items() if name[0] == "B" and name[1:].isdigit()
}
_INPUT_SPEED, _OUTPUT_SPEED = 4, 5


@contextmanager
def link_folder(named: Path | None) -> Iterator[Path]:
    with ExitStack() as resources:
        if named is None:
            prefix = f"rig-{SIMULATED_MARK.lower()}-"
            yield Path(resources.enter_context(tempfile.TemporaryDirectory(prefix=prefix)))
            return
        try:
            named.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(named, os.O_RDONLY)
            resources.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BenchError(f"Another rig serve has its links in {named}.", "Name another folder.") from None
        except OSError as error:
            raise InputError(f"Cannot use {named}: {error.strerror}.", "Give --links a folder.") from None
        yield named.absolute()


class Terminal:
    """Only the master is held open, so that reading it tells whether a program has the other end."""

    def __init__(self, link: Path, baud: int) -> None:
        # A server that was killed leaves its links behind.
        is_leftover = link.is_symlink() and os.readlink(link).startswith(("/dev/pts/", "/dev/ttys"))
        if os.path.lexists(link) and not is_leftover:
            raise InputError(f"{link} is in the way of a link.", "Move it, or give --links another folder.")
        self.url = str(link)
        self._link = link
        self._first_baud = baud
        self._master: int | None = None
        self._in_use = False
        self.set_present(True)

    @property
    def baud(self) -> int | None:
        assert self._master is not None
        return _BAUDS.get(termios.tcgetattr(self._master)[_OUTPUT_SPEED])

    def watched(self) -> list[int]:
        # With nobody at the other end, the master is always readable.
        return [self._master] if self._master is not None and self._in_use else []

    def read(self, limit_bytes: int) -> bytes | None:
        assert self._master is not None
        data: bytes | None
        try:
            data = os.read(self._master, limit_bytes) or None
        except BlockingIOError:
            data = b""
        except OSError as error:
            if error.errno != errno.EIO:
                raise
            data = None
        if data is None and self._in_use:
            self._tidy()
        self._in_use = data is not None
        return data

    def write(self, data: bytes) -> int:
        assert self._master is not None
        try:
            return os.write(self._master, data)
        except OSError:
            return 0

    def set_present(self, present: bool) -> None:
        if not present:
            self.close()
        elif self._master is None:
            self._create()

    def close(self) -> None:
        master, self._master = self._master, None
        self._in_use = False
        if master is not None:
            with suppress(OSError):
                self._link.unlink()
            os.close(master)

    def _create(self) -> None:
        try:
            master, slave = os.openpty()
        except OSError as error:
            raise BenchError(f"Cannot make a pseudo-terminal: {error.strerror}.", "Use --sockets.") from None
        self._master = master
        try:
            os.set_blocking(master, False)
            # An echo would hand a receiver its own output.
            tty.setraw(slave)
            modes = termios.tcgetattr(slave)
            speed = getattr(termios, f"B{self._first_baud}", self._first_baud)
            modes[_INPUT_SPEED] = modes[_OUTPUT_SPEED] = speed
            termios.tcsetattr(slave, termios.TCSANOW, modes)
            self._link.unlink(missing_ok=True)
            self._link.symlink_to(os.ttyname(slave))
        finally:
            os.close(slave)

    def _tidy(self) -> None:
        """Unread bytes and a claim to exclusive use end with a real port's last user, but not here."""
        try:
            slave = os.open(self._link, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:
            self.close()
            self._create()
            return
        try:
            termios.tcflush(slave, termios.TCIFLUSH)
            fcntl.ioctl(slave, termios.TIOCNXCL)
        finally:
            os.close(slave)
