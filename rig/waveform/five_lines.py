"""From a capture's channels to the five decoded lines."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from rig.errors import InputError
from rig.waveform.capture import Capture, Channel, Progress
from rig.waveform.pulse_edges import rising_edges_s
from rig.waveform.traffic import PULSE_ROLES, ROLES, UART_ROLES, Traffic
from rig.waveform.uart import decode_uart

if TYPE_CHECKING:
    from rig.settings import System

# Of the time taken, where the samples must first be inflated.
_PRELOAD_SHARE = 0.8


def decode_lines(
    capture: Capture,
    channels: Mapping[str, int | str],
    system: System,
    inverted: Collection[str] = (),
    progress: Progress | None = None,
    *,
    bauds: Mapping[str, float] | None = None,
    parity: Mapping[str, str] | str | None = None,
) -> Traffic:
    """`bauds` and `parity` go by role and override `system` and 8N1. One parity applies to all three."""
    if capture.doubt:
        raise capture.doubt
    lines = _choose(capture, channels)
    baud_of = {"front_uart": system.rover_baud, "side_uart": system.rover_baud, "output": system.output_baud}
    parity_of = dict.fromkeys(UART_ROLES, parity) if isinstance(parity, str) else parity or {}
    done = 0.0
    if capture.preload:
        done = _PRELOAD_SHARE
        capture.preload(list(lines.values()), _part(progress, 0, done))
    share = (1 - done) / len(UART_ROLES)
    front, side, output = (
        decode_uart(
            lines[role],
            (bauds or {}).get(role, baud_of[role]),
            parity_of.get(role, "none"),
            role in inverted,
            _part(progress, done + index * share, share),
        )
        for index, role in enumerate(UART_ROLES)
    )
    front_pulse_s, side_pulse_s = (rising_edges_s(lines[role], role in inverted) for role in PULSE_ROLES)
    if progress:
        progress(1.0)
    gaps_s = capture.gaps_s(list(lines.values()))
    return Traffic(capture.begin_s, capture.end_s, front, side, output, front_pulse_s, side_pulse_s, gaps_s)


def _choose(capture: Capture, channels: Mapping[str, int | str]) -> dict[str, Channel]:
    lines: dict[str, Channel] = {}
    for role in ROLES:
        remedy = f"Name it with --channel {role}=NAME, or use --detect."
        if role not in channels:
            raise InputError(f"No channel is given for {role}.", remedy)
        try:
            channel = capture.channel(channels[role])
        except InputError as error:
            raise InputError(f"{role}: {error.cause}", f"{error.remedy} {remedy}") from None
        for other_role, other in lines.items():
            if other is channel:
                raise InputError(f"{other_role} and {role} are both given {channel.label}.", remedy)
        lines[role] = channel
    return lines


def _part(progress: Progress | None, start: float, share: float) -> Progress | None:
    return None if progress is None else lambda done: progress(start + share * done)
