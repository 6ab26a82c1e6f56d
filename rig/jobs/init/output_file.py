"""The file that is written. One that exists is replaced only when asked, and is kept beside the new one."""

import os
import shutil
from itertools import count
from pathlib import Path

from rig.errors import InputError
from rig.host.atomic_files import write_atomically
from rig.host.progress import say
from rig.jobs.init.questions import confirm


class Target:
    def __init__(self, path: Path, *, force: bool) -> None:
        """Refuses now, before any device is touched or question answered in vain."""
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file.", "Name one, as in --bench bench.toml.")
        self.path = path
        self._replaces = force or (path.exists() and confirm(f"{path} exists. Replace it?", "--force"))
        self._require_room()

    def _require_room(self) -> None:
        if self.path.exists() and not self._replaces:
            raise InputError(
                f"{self.path} exists, and was left as it is.",
                "Give --force to replace it, or name another file with --bench.",
            )

    def write(self, text: str) -> None:
        self._require_room()
        if self.path.exists():
            names = (f"{self.path}.bak{number or ''}" for number in count())
            kept = shutil.copy2(self.path, next(name for name in names if not os.path.lexists(name)))
            say(f"The earlier file is kept as {kept}.")
        # Through a link, not in its place.
        write_atomically(self.path.resolve(), text)
