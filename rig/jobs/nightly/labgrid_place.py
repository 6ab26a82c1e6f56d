"""A labgrid place: waiting for one, knowing that it is still ours, and giving it back."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rig.errors import BenchError, InputError
from rig.jobs.nightly import place_claims
from rig.jobs.nightly.labgrid_client import Client, LabgridError, LabgridTimeout, field, find_client
from rig.jobs.nightly.stopping import tell

CHECK_EVERY_S = 10.0
# Nobody else can take the place in this run's name, so a later answer vouches for the silence too.
SILENCE_LIMIT_S = 60.0
_RETRY_S = 1.0
# labgrid would also switch a bare GPIO, but that may as well be a reset line.
_POWER_PORT = re.compile(r"^Acquired resource .*/(\w*PowerPort|PDUDaemonPort)/[^/]*\):$", re.MULTILINE)


class PlaceLost(BenchError):
    """Somebody else may have been using the bench."""


class Place:
    def __init__(self, client: Client, name: str, check: Callable[[], None]) -> None:
        self.name = name
        self.environment = {**client.environment, "LG_PLACE": name}
        self._client = client
        self._confirmed_s = time.monotonic()
        self._next_check_s = self._confirmed_s + CHECK_EVERY_S
        has_power = _POWER_PORT.search(client.call(f"--place={name}", "show", check=check))
        self.cycle_command = [client.program, f"--place={name}", "power", "cycle"] if has_power else []

    def bench_file(self, benches: Path) -> Path:
        path = benches / f"{self.name}.toml"
        if path.parent != benches or not path.exists():
            raise BenchError(
                f"labgrid gave the place {self.name}, but there is no bench file {path}.",
                "Write it with `rig init`, or use tags that only this machine's places have.",
            )
        return path

    def watch(self, check: Callable[[], None]) -> None:
        """Cheap to call often. Raises PlaceLost."""
        if time.monotonic() >= self._next_check_s:
            self._ask(check)
            self._next_check_s = time.monotonic() + CHECK_EVERY_S

    def confirm(self, check: Callable[[], None]) -> None:
        """Returns only when the coordinator has said, just now, that the place is ours."""
        while not self._ask(check):
            time.sleep(_RETRY_S)
            check()

    def _ask(self, check: Callable[[], None]) -> bool:
        try:
            holder = self._client.holders(check).get(self.name)
        except LabgridError as error:
            if time.monotonic() - self._confirmed_s < SILENCE_LIMIT_S:
                return False
            raise PlaceLost(
                f"The place {self.name} counts as lost: labgrid has not answered for "
                f"{SILENCE_LIMIT_S:g} s. {error.cause}",
                error.remedy,
            ) from error
        if holder is None or not self._client.is_me(holder):
            fate = f"{holder} has it now" if holder else "it was released, or the coordinator restarted"
            raise PlaceLost(
                f"The place {self.name} was lost: {fate}.", "Run it again when the bench is free."
            )
        self._confirmed_s = time.monotonic()
        return True


def _checked(tags: Sequence[str]) -> list[str]:
    pairs = [re.sub(r"\s*=\s*", "=", tag.strip()) for tag in tags]
    for pair in pairs:
        if not re.fullmatch(r"[a-z][a-z0-9_]+[\w-]*=[^=\s,]+", pair):
            raise InputError(
                f"--tag {pair[:80]!r} is not one of labgrid's tags.",
                "Write KEY=VALUE with the key in lower case, as in --tag rig=gnss. Repeat --tag for more.",
            )
    return pairs


def _fitting_places(client: Client, tags: list[str], check: Callable[[], None]) -> list[str]:
    places = client.tags_by_place(check)
    fitting = [name for name, its_tags in places.items() if its_tags >= set(tags)]
    if not fitting:
        known = ", ".join(sorted(set().union(*places.values()))[:40]) or "none"
        raise BenchError(
            f"No labgrid place has {' and '.join(tags)}.", f"The coordinator's tags are: {known}."
        )
    return fitting


def _acquire(
    client: Client, tags: list[str], fitting: list[str], wait_s: float, check: Callable[[], None]
) -> str:
    end_s = time.monotonic() + wait_s
    reservation = client.call("reserve", *tags, check=check)
    token = field(reservation, "token")
    if field(reservation, "state") == "waiting":
        tell(f"Waiting up to {wait_s:.0f} s for a free place among {', '.join(fitting)}")
        try:
            # This also keeps the reservation from expiring.
            reservation = client.call("wait", token, timeout_s=end_s - time.monotonic(), check=check)
        except LabgridTimeout:
            holders = client.holders(check)
            busy = "; ".join(f"{name} is held by {holders.get(name, 'a reservation')}" for name in fitting)
            raise BenchError(
                f"No place with {' and '.join(tags)} came free in {wait_s:.0f} s: {busy}.",
                "Raise --wait, or have the holder release it.",
            ) from None
    if (state := field(reservation, "state")) != "allocated":
        raise BenchError(f"labgrid's reservation is {state or 'unreadable'}, not allocated.", "Run it again.")
    return client.acquire(reservation, check)


@contextmanager
def hold_place(
    program: str, tags: Sequence[str], wait_s: float, check: Callable[[], None], warnings: list[str]
) -> Iterator[Place]:
    """A release that fails goes into `warnings`: it says nothing against what was measured."""
    pairs = _checked(tags)
    client = Client(find_client(program), place_claims.new_user())
    fitting = _fitting_places(client, pairs, check)
    place_claims.release_left(client.program)
    claim = ExitStack()
    claim.enter_context(place_claims.claim(client))
    try:
        name = _acquire(client, pairs, fitting, wait_s, check)
        tell(f"Acquired the place {name} as {client.user}")
        yield Place(client, name, check)
    finally:
        try:
            claim.close()
        except LabgridError as error:
            warnings.append(
                f"labgrid may still hold a place for {client.user}; the next run on this machine frees it, "
                f"as does `rig nightly --release-left`. {error.cause}"
            )
