"""What `rig decode` says of a line, beside its bytes."""

from dataclasses import dataclass, field

from rig.waveform.capture import Capture, Channel
from rig.waveform.traffic import Times, UartBytes
from rig.waveform.uart import UartDecoder

_TIMES_SHOWN = 3
# Beyond this the settings are more likely wrong than the line.
_SUSPECT_SHARE = 0.05


def counted(count: int, noun: str, plural: str = "s") -> str:
    return f"{count:,} {noun}{'' if count == 1 else plural}"


@dataclass
class _Errors:
    kind: str
    count: int = 0
    first_s: list[float] = field(default_factory=list)

    def add(self, times_s: Times) -> None:
        self.count += len(times_s)
        self.first_s += times_s[: _TIMES_SHOWN - len(self.first_s)].tolist()

    def __str__(self) -> str:
        times = ", ".join(f"{time_s:.6f}" for time_s in self.first_s)
        where = f" ({'first ' * (self.count > _TIMES_SHOWN)}at {times} s)" if times else ""
        return counted(self.count, f"{self.kind} error") + where


class Tally:
    def __init__(self) -> None:
        self._bytes = 0
        self._framing = _Errors("framing")
        self._parity = _Errors("parity")

    def add(self, piece: UartBytes) -> None:
        self._bytes += len(piece.data)
        self._framing.add(piece.start_s[piece.framing_errors])
        self._parity.add(piece.start_s[piece.parity_errors])

    def summary(self, capture: Capture, channel: Channel, decoder: UartDecoder) -> str:
        counts = [counted(self._bytes, "byte"), str(self._framing)]
        if decoder.parity != "none":
            counts.append(str(self._parity))
        if decoder.glitches:
            counts.append(f"{counted(decoder.glitches, 'glitch', 'es')} filtered")
        lines = [f"{channel.label}: {', '.join(counts)}."]
        if gaps_s := capture.gaps_s([channel]):
            lost_s = sum(to_s - from_s for from_s, to_s in gaps_s)
            lines.append(
                f"The capture lacks {lost_s:.6f} s of data in {counted(len(gaps_s), 'gap')}, "
                f"from {gaps_s[0][0]:.6f} s. Bytes sent then are missing."
            )
        if self._framing.count + self._parity.count > max(_TIMES_SHOWN, _SUSPECT_SHARE * self._bytes):
            lines.append("So many errors suggest a wrong --baud, --parity or --invert.")
        elif decoder.glitches > 2 * self._bytes:
            lines.append("So many glitches suggest noise, or a line that is faster than --baud.")
        elif self._framing.count and channel.stretches[0].first_level == decoder.inverted:
            level, advice = ("high", "leave out") if decoder.inverted else ("low", "add")
            lines.append(f"The line is {level} at first. If it idles so, {advice} --invert.")
        elif not self._bytes:
            lines.append(f"The line is silent. The channels are: {capture.labels}.")
        return "\n".join(lines)
