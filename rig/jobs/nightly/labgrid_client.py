"""Calls `labgrid-client`. labgrid is never imported: its fork of pyserial would replace ours."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rig.drivers.power import OUT_OF_REACH_OF_CTRL_C
from rig.errors import BenchError
from rig.jobs.nightly.stopping import POLL_S
from rig.record.wording import one_line

CALL_TIMEOUT_S = 30.0
# With one of these set, labgrid-client acts on other places than the one it is given.
_MISLEADING = ("LG_ENV", "LG_PLACE", "LG_TOKEN", "LG_STATE", "LG_INITIAL_STATE", "PLACE", "STATE")


class LabgridError(BenchError):
    """labgrid-client failed, or the coordinator did not answer."""


class LabgridTimeout(LabgridError):
    pass


def coordinator_address() -> str:
    return os.environ.get("LG_COORDINATOR") or "127.0.0.1:20408"


def find_client(name: str) -> str:
    found = shutil.which(os.path.expanduser(name))
    if found is None:
        raise LabgridError(
            f"There is no program {name}.",
            "Install labgrid in an environment of its own (pipx install labgrid), or name its "
            "labgrid-client with --labgrid-client.",
        )
    return str(Path(found).absolute())


class Client:
    def __init__(self, program: str, user: str) -> None:
        self.program = program
        self.user = user
        self._acquired: tuple[str, str] | None = None
        self.environment = {name: value for name, value in os.environ.items() if name not in _MISLEADING}
        self.environment |= {"LG_USERNAME": user, "LG_COORDINATOR": coordinator_address()}

    def call(
        self, *arguments: str, timeout_s: float = CALL_TIMEOUT_S, check: Callable[[], None] = lambda: None
    ) -> str:
        """`check` is called while the program runs, and ends it by raising."""
        shown = f"`labgrid-client {' '.join(arguments)}`"
        remedy = f"Try it by hand. LG_COORDINATOR names the coordinator, now {coordinator_address()}."
        end_s = time.monotonic() + timeout_s
        try:
            process = subprocess.Popen(
                [self.program, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
                env=self.environment,
                **OUT_OF_REACH_OF_CTRL_C,
            )
        except OSError as error:
            raise LabgridError(
                f"Cannot run {self.program}: {error.strerror}.", "Reinstall labgrid."
            ) from error
        with process:
            try:
                while time.monotonic() < end_s:
                    with suppress(subprocess.TimeoutExpired):
                        output, complaints = process.communicate(timeout=POLL_S)
                        break
                    check()
                else:
                    raise LabgridTimeout(f"{shown} did not finish in {timeout_s:.0f} s.", remedy)
            finally:
                process.kill()
        if process.returncode:
            last_line = complaints.strip().rpartition("\n")[2] or f"code {process.returncode}"
            if "has no matching remote resource" in last_line:
                remedy = "Start the exporter that offers it, or take it from the place with `del-match`."
            raise LabgridError(f"{shown} failed: {one_line(last_line).rstrip('.')}.", remedy)
        return output

    def tags_by_place(self, check: Callable[[], None]) -> dict[str, set[str]]:
        listing = self.call("-v", "places", check=check)
        _, *parts = re.split(r"^Place '(.*)':$", listing, flags=re.MULTILINE)
        return {
            name: {f"name={name}", *field(details, "tags").split(", ")} - {""}
            for name, details in zip(parts[::2], parts[1::2], strict=True)
        }

    def holders(self, check: Callable[[], None] = lambda: None) -> dict[str, str]:
        """Each acquired place's host/user."""
        head, *rows = self.call("who", check=check).splitlines() or [""]
        if head.split() != ["User", "Host", "Place", "Changed"]:
            raise LabgridError("`labgrid-client who` printed no table.", "Install labgrid 26.")
        # By column, since a name may hold a space.
        host_at, place_at, end = head.index("Host"), head.index("Place"), head.rindex(" Changed")
        return {
            row[place_at:end].strip(): f"{row[host_at:place_at].strip()}/{row[:host_at].strip()}"
            for row in rows
        }

    def is_me(self, holder: str) -> bool:
        return holder.rpartition("/")[2] == self.user

    def acquire(self, reservation: str, check: Callable[[], None]) -> str:
        """Takes the place of an allocated reservation, as labgrid-client showed it. Gives its name."""
        # The allocation comes after the filter, and both are named main.
        place = field(reservation, "main")
        self.call(f"--place={place}", "acquire", check=check)
        self._acquired = (place, reservation)
        return place

    def give_back(self) -> list[str]:
        """Frees all that this user holds or awaits, and nothing else. Gives the places."""
        if self._acquired:
            # The short way, since a call takes a second and a cancelled job has ten.
            place, reservation = self._acquired
            with suppress(LabgridError):
                self.call(f"--place={place}", "release-from", field(reservation, "owner"))
                self.call("cancel-reservation", field(reservation, "token"))
                return [place]
        places = {place: holder for place, holder in self.holders().items() if self.is_me(holder)}
        for place, holder in places.items():
            self.call(f"--place={place}", "release-from", holder)
        # A place stays allocated to its reservation until that is cancelled.
        for reservation in self.call("reservations").split("Reservation '")[1:]:
            if self.is_me(field(reservation, "owner")):
                self.call("cancel-reservation", field(reservation, "token"))
        return list(places)


def field(text: str, name: str) -> str:
    """The last value of `name:` in what labgrid-client shows."""
    values = re.findall(rf"^ *{name}: (.*)$", text, re.MULTILINE)
    return values[-1].strip() if values else ""
