"""One run at a time holds a bench. The lock is the kernel's, so it dies with its process."""

import getpass
import hashlib
import os
import shlex
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from rig.errors import BenchError
from rig.host.progress import say

# Locks that this process holds, and that the next `hold_bench` in it may borrow.
_on_offer: set[Path] = set()


def _lock_folder() -> Path:
    """The same for every user, whatever their TMPDIR: the nightly runner is seldom the engineer."""
    shared = os.environ.get("PROGRAMDATA") if os.name == "nt" else "/tmp"
    folder = Path(os.environ.get("RIG_LOCKS") or Path(shared or tempfile.gettempdir(), "gnss-attitude-rig"))
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(PermissionError):
        folder.chmod(0o777)
    return folder


def _this_process() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = "an unnamed user"
    command = shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]])
    return f"process {os.getpid()} of {user}, since {datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC ({command})"


def _holder_of(path: Path) -> str:
    try:
        return path.with_suffix(".holder").read_text(encoding="utf-8", errors="replace")[:500]
    except OSError:
        return "another run"


def _acquire(lock: FileLock, name: str, wait_s: float) -> None:
    path = Path(lock.lock_file)
    with suppress(Timeout):
        lock.acquire(timeout=0)
        return
    if wait_s > 0:
        say(f"Waiting up to {wait_s:.0f} s for the bench {name}, held by {_holder_of(path)}")
        with suppress(Timeout):
            lock.acquire(timeout=wait_s)
            return
    raise BenchError(
        f"The bench {name} is held by {_holder_of(path)}.",
        "Wait for that run, or end that process: the lock goes with it.",
    )


@contextmanager
def _held(path: Path, name: str, wait_s: float, lend: bool) -> Iterator[None]:
    holder = path.with_suffix(".holder")
    lock = FileLock(path, mode=0o666)
    _acquire(lock, name, wait_s)
    try:
        # The holder's name is a courtesy, and must not stop a run.
        with suppress(OSError):
            holder.unlink(missing_ok=True)
            with holder.open("x", encoding="utf-8", errors="replace") as file:
                file.write(_this_process())
        if lend:
            _on_offer.add(path)
        yield
    finally:
        _on_offer.discard(path)
        with suppress(OSError):
            holder.unlink()
        lock.release()


@contextmanager
def _borrowed(path: Path) -> Iterator[None]:
    _on_offer.remove(path)
    try:
        yield
    finally:
        _on_offer.add(path)


def hold_bench(
    name: str, probe_serial: str, wait_s: float = 0.0, *, lend: bool = False
) -> AbstractContextManager[None]:
    """The probe identifies the bench, so two files that describe one bench share a lock.

    With `lend`, this process may open the bench within the hold, one opening at a time.
    """
    path = _lock_folder() / f"{hashlib.sha256(probe_serial.upper().encode()).hexdigest()[:16]}.lock"
    return _borrowed(path) if path in _on_offer else _held(path, name, wait_s, lend)
