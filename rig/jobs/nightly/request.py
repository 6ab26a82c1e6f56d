"""What `rig nightly` was asked to do."""

import re
from dataclasses import dataclass
from pathlib import Path

from rig.errors import InputError

_UNITS_S = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600}
_PART = r"(\d+(?:\.\d+)?)\s*(sec|min|s|m|h)\s*"
_LONGEST_S = 30 * 24 * 3600
# After `--` these would send the suite to a bench, or a folder, that the nightly knows nothing of.
_OWN_OPTIONS = {"--bench": "--bench", "--set": "--set", "--report-dir": "--reports"}


@dataclass(frozen=True)
class Request:
    reports: Path
    # As typed, such as "10h".
    deadline: str
    wait: str
    bench: str | None = None
    overrides: tuple[str, ...] = ()
    require_hardware: bool = False
    firmware: Path | None = None
    pytest_args: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()
    benches: Path = Path("benches")
    labgrid_client: str = "labgrid-client"

    @property
    def deadline_s(self) -> float:
        return seconds_of(self.deadline, "--deadline")

    @property
    def wait_s(self) -> float:
        return seconds_of(self.wait, "--wait")

    def check(self) -> None:
        """Refuses now what would otherwise be found only after the wait for a bench."""
        if self.deadline_s == 0:
            raise InputError("--deadline is zero.", "Give the whole run's time, such as 10h.")
        seconds_of(self.wait, "--wait")
        if self.tags and self.bench is not None:
            raise InputError(
                "--tag and --bench both choose the bench.",
                "Leave out --bench: the file is --benches/<place>.toml.",
            )
        if self.firmware is not None and not self.firmware.exists():
            raise InputError(f"There is no firmware at {self.firmware}.", "Check the path.")
        for argument in self.pytest_args:
            option = argument.partition("=")[0]
            if option in _OWN_OPTIONS:
                raise InputError(f"{option} cannot follow --.", f"Give {_OWN_OPTIONS[option]} before it.")


def seconds_of(text: str, option: str) -> float:
    """A bare number is refused, since seconds and minutes are equally likely to be meant."""
    words = text.strip().lower()
    if words == "0":
        return 0.0
    if len(words) > 40 or not re.fullmatch(f"(?:{_PART})+", words):
        raise InputError(f"{option} {text[:40]!r} is not a length of time.", "Write it as 90s, 45m or 1h30m.")
    seconds = sum(float(number) * _UNITS_S[unit] for number, unit in re.findall(_PART, words))
    if seconds > _LONGEST_S:
        raise InputError(f"{option} {text} is longer than 30 days.", "Give a shorter time.")
    return seconds
