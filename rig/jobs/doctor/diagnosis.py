"""What the doctor found, and how it is shown."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from rig.errors import BenchError, RigError
from rig.host.progress import printable

State = Literal["ok", "note", "FAULT", "not checked"]

CHECKS = (
    "toolchain",
    "permissions",
    "probe",
    "chip",
    "firmware",
    "receivers",
    "adapters",
    "sky",
    "RTCM link",
    "analyser",
    "wiring",
    "board inputs",
    "antennas",
)
_NEED_RECEIVERS = ("receivers", "sky", "RTCM link", "antennas")
_COLUMN = 13


@dataclass(frozen=True)
class Finding:
    check: str
    state: State
    text: str
    remedy: str = ""


class Findings:
    """A check counts as passed only once it has said so: silence is "not checked"."""

    def __init__(self, *, played: bool) -> None:
        left_out = _NEED_RECEIVERS if played else ("adapters",)
        self.checks = tuple(check for check in CHECKS if check not in left_out)
        self._found: list[Finding] = []

    def ok(self, check: str, text: str) -> None:
        """Shown only if the check has no fault and was not cut short."""
        self._add(Finding(check, "ok", text))

    def note(self, check: str, text: str) -> None:
        self._add(Finding(check, "note", text))

    def fault(self, check: str, cause: str, remedy: str) -> None:
        self._add(Finding(check, "FAULT", cause, remedy))

    def skip(self, check: str, why: str) -> None:
        self._add(Finding(check, "not checked", why))

    def _add(self, finding: Finding) -> None:
        if finding not in self._found:
            self._found.append(finding)

    @contextmanager
    def checking(self, check: str) -> Iterator[None]:
        """An error within becomes this check's fault, and the examination goes on."""
        try:
            yield
        except RigError as error:
            self.error(check, error)

    def error(self, check: str, error: RigError) -> None:
        if isinstance(error, BenchError) and error.denied:
            self.fault("permissions", error.cause, error.remedy)
            self.skip(check, "It needs the permission above.")
        else:
            self.fault(check, error.cause, error.remedy)

    def of(self, check: str) -> list[Finding]:
        found = [finding for finding in self._found if finding.check == check]
        if any(finding.state in ("FAULT", "not checked") for finding in found):
            return [finding for finding in found if finding.state != "ok"]
        if not any(finding.state == "ok" for finding in found):
            return [Finding(check, "not checked", "The examination did not get this far."), *found]
        return sorted(found, key=lambda finding: finding.state != "ok")

    def passed(self, check: str) -> bool:
        return all(finding.state in ("ok", "note") for finding in self.of(check))

    def having(self, state: State) -> list[Finding]:
        return [finding for check in self.checks for finding in self.of(check) if finding.state == state]

    @property
    def all_well(self) -> bool:
        return all(map(self.passed, self.checks))

    def text(self, label: str, width: int | None = None) -> str:
        """With no `width`, lines are not wrapped, so that a log can be searched."""
        lines = []
        for finding in (finding for check in self.checks for finding in self.of(check)):
            head = f"{finding.state:<{_COLUMN}}{finding.check:<{_COLUMN + 1}}"
            body = finding.text.splitlines() + [f"Mend: {finding.remedy}"] * bool(finding.remedy)
            parts = [part for line in body for part in _wrapped(printable(line), width and width - len(head))]
            lines += [head + parts[0], *(" " * len(head) + part for part in parts[1:])]
        return "\n".join([*lines, "", self._verdict(label)])

    def _verdict(self, label: str) -> str:
        if self.all_well:
            return f"All {len(self.checks)} checks passed{label}."
        faults, unchecked = len(self.having("FAULT")), len({f.check for f in self.having("not checked")})
        counts = [f"{faults} fault{'s' * (faults != 1)}"]
        counts += [f"{unchecked} of {len(self.checks)} checks not made"] * bool(unchecked)
        return (
            f"{' and '.join(counts)}{label}.{' Mend from the top, and run rig doctor again.' * bool(faults)}"
        )


def _wrapped(line: str, width: int | None) -> list[str]:
    if width is None or width < 30:
        return [line]
    return textwrap.wrap(line, width, break_long_words=False, break_on_hyphens=False) or [""]
