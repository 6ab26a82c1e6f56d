"""Temporary folders named after their process, so that the next run removes those of a killed one."""

import os
import re
import shutil
import socket
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

import psutil

from rig.errors import BenchError


def new_scratch_folder(owner_pid: int | None = None) -> Path:
    """The caller removes it. `owner_pid` is the process that will, if not this one."""
    # Containers may share the folder, and do not see each other's processes.
    prefix = f"rig-captures-{zlib.crc32(socket.gethostname().encode()):08x}-"
    try:
        _remove_orphans(Path(tempfile.gettempdir()), prefix)
        return Path(tempfile.mkdtemp(prefix=f"{prefix}{owner_pid or os.getpid()}-"))
    except OSError as error:
        raise no_room(error) from error


def no_room(error: OSError) -> BenchError:
    return BenchError(
        f"Cannot make a temporary folder for the capture: {error.strerror}.",
        "Free some disk space, or set TMPDIR to a folder that has some.",
    )


def _remove_orphans(parent: Path, prefix: str) -> None:
    for folder in parent.glob(f"{prefix}*"):
        owner = re.match(r"(\d{1,9})-", folder.name.removeprefix(prefix))
        if owner and not _is_running(int(owner[1])):
            shutil.rmtree(folder, ignore_errors=True)


def _is_running(pid: int) -> bool:
    with suppress(psutil.AccessDenied):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False
    return True
