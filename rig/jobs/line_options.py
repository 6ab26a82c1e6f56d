"""How a saved capture's five lines are read: as typed, else as detected, else as on the bench."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rig.errors import InputError
from rig.settings import Settings
from rig.waveform.capture import Capture, Progress
from rig.waveform.five_lines import decode_lines
from rig.waveform.framing import frame_bits
from rig.waveform.traffic import ROLES, UART_ROLES, Traffic

if TYPE_CHECKING:
    from rig.waveform.detect import Detection


@dataclass(frozen=True)
class LineOptions:
    """All by role."""

    channels: dict[str, int | str]
    bauds: dict[str, int]
    parities: dict[str, str]
    inverted: frozenset[str]
    # The signals have shown the polarity, so the bench's does not apply.
    detected: bool = False

    @classmethod
    def parse(
        cls,
        channels: Sequence[str],
        rover_baud: int | None,
        output_baud: int | None,
        parities: Sequence[str],
        inverted: Sequence[str],
    ) -> LineOptions:
        named: dict[str, int | str] = {}
        for text in channels:
            role, _, name = text.partition("=")
            if not name.strip():
                raise InputError(f"--channel {text} is not ROLE=NAME.", "For example: --channel output=2.")
            role = _role(role, "--channel", ROLES)
            if named.setdefault(role, name.strip()) != name.strip():
                raise InputError(f"--channel gives {role} two channels.", "Give each role once.")
        parity_of: dict[str, str] = {}
        for text in sorted(parities, key=lambda text: "=" in text):
            role, _, parity = text.strip().lower().rpartition("=")
            frame_bits(parity)
            parity_of |= dict.fromkeys([_role(role, "--parity", UART_ROLES)] if role else UART_ROLES, parity)
        bauds = zip(UART_ROLES, (rover_baud, rover_baud, output_baud), strict=True)
        roles = frozenset(_role(role, "--invert", ROLES) for text in inverted for role in text.split(","))
        return cls(named, {role: baud for role, baud in bauds if baud}, parity_of, roles)

    def with_detected(
        self, capture: Capture, settings: Settings, progress: Progress | None
    ) -> tuple[LineOptions, Detection]:
        from rig.waveform.detect import detect_lines

        found = detect_lines(
            capture, progress, expected=settings.analyser.channels.model_dump() | self.channels
        )
        channels = found.channels | self.channels
        if len(channels) < len(ROLES):
            missing = next(role for role in ROLES if role not in channels)
            raise InputError(
                f"The signals do not show all five lines.\n{found}",
                f"Check the probes, or name a line with --channel {missing}=NAME.",
            )
        # What was found of a channel holds for it, whichever role it is given.
        seen_as = {id(capture.channel(name)): role for role, name in found.channels.items()}
        twins = {role: seen_as.get(id(capture.channel(name)), "") for role, name in channels.items()}
        options = LineOptions(
            channels,
            {role: found.bauds[twin] for role, twin in twins.items() if twin in found.bauds} | self.bauds,
            {role: found.parities[twin] for role, twin in twins.items() if twin in found.parities}
            | self.parities,
            self.inverted | {role for role, twin in twins.items() if twin in found.inverted},
            detected=True,
        )
        return options, found

    def decode(self, capture: Capture, settings: Settings, progress: Progress | None) -> Traffic:
        analyser = settings.analyser
        channels = analyser.channels.model_dump() | self.channels
        inverted = self.inverted.union(() if self.detected else analyser.inverted)
        return decode_lines(
            capture, channels, settings.system, inverted, progress, bauds=self.bauds, parity=self.parities
        )

    def applied_to(self, settings: Settings) -> Settings:
        """So that messages and the report give the bauds that were used."""
        keys = {"front_uart": "rover_baud", "output": "output_baud"}
        bauds = {key: self.bauds[role] for role, key in keys.items() if role in self.bauds}
        return settings.model_copy(update={"system": settings.system.model_copy(update=bauds)})


def _role(text: str, option: str, roles: Sequence[str]) -> str:
    role = text.strip().lower().replace("-", "_")
    if role in roles:
        return role
    nearest = "".join(f"Did you mean {match}? " for match in difflib.get_close_matches(role, roles, 1))
    raise InputError(f"{option}: there is no role {text!r}.", f"{nearest}The roles are {', '.join(roles)}.")
