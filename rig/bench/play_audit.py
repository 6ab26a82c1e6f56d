"""Holds a played capture's rover lines to what was sent, since the unit is judged against those bytes."""

from dataclasses import dataclass

from rig.analysis.damage.evidence import DAMAGE_SHARE, Span, Witnesses, allowed_count
from rig.errors import PlayerError
from rig.scenario.playlist import ROVERS
from rig.scenario.script import Rover, Script, Send
from rig.waveform.traffic import Traffic, UartBytes

# Spikes on an idle line may put this many bytes between two bursts, and more may come before the first.
_STRAY_BYTES = 64
_EARLIER_BYTES = 4096
# Bytes at another baud decode as anything, and may take this much of the next burst with them.
_GARBLED_BYTES = 32
# A spike changes bytes. A burst with less than this share left of it was not seen at all.
_LEAST_SHARE = 0.75


@dataclass(frozen=True)
class _Mismatch:
    sends: list[Send]
    # The captured bytes that stand in their place.
    first: int
    end: int

    @property
    def absent(self) -> bool:
        return self.end - self.first < _LEAST_SHARE * sum(len(send.data) for send in self.sends)


def audit_play(script: Script, traffic: Traffic) -> Witnesses:
    """A rare mismatch is damage on the line. More, or a burst that is absent, spoils the play."""
    unplayed_s: dict[str, list[Span]] = {}
    for rover in ROVERS:
        line: UartBytes = getattr(traffic, f"{rover}_uart")
        sends = [cue for cue in script.cues if isinstance(cue, Send) and cue.rover == rover and cue.data]
        found = _mismatches(sends, line.data, 10 / line.byte_s)
        too_many = sum(len(each.sends) for each in found) > allowed_count(len(sends), DAMAGE_SHARE)
        if lost := [each for each in found if too_many or each.absent]:
            raise _not_seen(rover, lost[0].sends[0])
        unplayed_s[f"{rover}_uart"] = [
            (line.start_s.item(each.first), line.end_s(each.end - 1)) for each in found
        ]
    return Witnesses(unplayed_s)


def _mismatches(sends: list[Send], captured: bytes, baud: float) -> list[_Mismatch]:
    found: list[_Mismatch] = []
    lost: list[Send] = []
    position, slack_bytes, garbled_bytes = 0, _EARLIER_BYTES, 0
    for send in sends:
        if send.baud is not None:
            slack_bytes += round(len(send.data) * max(1, baud / send.baud)) + _GARBLED_BYTES
            garbled_bytes = _GARBLED_BYTES
            continue
        wanted, garbled_bytes = send.data[garbled_bytes:], 0
        place = captured.find(wanted, position, position + slack_bytes + len(send.data)) if wanted else -1
        if place < 0:
            lost += [send] * bool(wanted)
            slack_bytes += len(send.data) + _STRAY_BYTES
            continue
        if lost:
            found.append(_Mismatch(lost, position, place))
        lost, position, slack_bytes = [], place + len(wanted), _STRAY_BYTES
    return [*found, _Mismatch(lost, position, len(captured))] if lost else found


def _not_seen(rover: Rover, send: Send) -> PlayerError:
    return PlayerError(
        f"The analyser did not see what the {rover} adapter sent {send.at_s:.1f} s into the script.",
        f"Check the {rover} adapter's TX and ground, player.{rover}.port and "
        f"analyser.channels.{rover}_uart; `rig doctor` checks the wiring.",
        transient=True,
    )
