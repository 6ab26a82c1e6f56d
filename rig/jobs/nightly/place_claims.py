"""A note on disk of each run that may hold a place, since labgrid never frees one by itself.

The run keeps a kernel lock on its note. A note with no lock on it is that of a run that is dead.
"""

import getpass
import hashlib
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from rig.host import paths
from rig.jobs.nightly.labgrid_client import Client, coordinator_address, find_client
from rig.jobs.nightly.stopping import tell


def _folder() -> Path:
    coordinator = hashlib.sha256(os.fsencode(coordinator_address())).hexdigest()[:16]
    return paths.cache_folder() / "labgrid" / coordinator


def new_user() -> str:
    """labgrid tells holders apart by host and user alone, so each run is a user of its own."""
    try:
        person = os.environ.get("LG_USERNAME") or getpass.getuser()
    except (KeyError, OSError):
        person = "rig"
    return f"{re.sub(r'[^A-Za-z0-9_]', '_', person)[:32]}-nightly-{secrets.token_hex(4)}"


@contextmanager
def claim(client: Client) -> Iterator[None]:
    """On the way out it frees all that the client's user holds. If that fails, the note stays."""
    note = _folder() / f"{client.user}.claim"
    note.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(note.with_suffix(".lock"), timeout=0):
        note.touch()
        try:
            yield
        finally:
            _settle(note, client, "This run no longer holds the place {}")
    _remove_lock(note)


def release_left(program: str) -> None:
    """Frees what this account's dead runs still hold at this coordinator."""
    for note in sorted(_folder().glob("*.claim")):
        with suppress(Timeout):
            with FileLock(note.with_suffix(".lock"), timeout=0):
                client = Client(find_client(program), note.stem)
                _settle(note, client, "Released the place {}, which a dead run had left")
            _remove_lock(note)


def _settle(note: Path, client: Client, message: str) -> None:
    for place in client.give_back():
        tell(message.format(place))
    note.unlink(missing_ok=True)


def _remove_lock(note: Path) -> None:
    with suppress(OSError):
        note.with_suffix(".lock").unlink()
