"""The unit's output line, cut into sentences and whatever lies between them."""

import math
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rig.analysis.unbroken_spans import Coverage
from rig.protocol.frames import nmea_checksum
from rig.protocol.nav import clock_text_ms
from rig.protocol.sentences import Dialect, MalformedSentence, Paogi, Prigq, parse_paogi, parse_prigq
from rig.waveform.traffic import Traffic, UartBytes

_PIECE = re.compile(rb"\$[^$\n]*\n?|[^$\n]+\n?|\n")
_CHECKED = re.compile(rb"\$([ -~]*)\*([0-9A-Fa-f]{2})\r?\n")
_UTC = re.compile(rb"\$\w+,(\d{6}(?:\.\d{1,9})?),")
_FIELDS: dict[int, Dialect] = {18: "reference", 15: "agopengps"}
# A line that is this near to where the recording breaks off may go on beyond it.
_EDGE_S = 0.005
_LONGEST_SENTENCE_BYTES = 200
SHORTEST_SENTENCE_BYTES = 20
_NOISE_SLICE_S = 0.01

Kind = Literal["PAOGI", "PRIGQ", "foreign", "noise"]


@dataclass(slots=True)
class OutputLine:
    kind: Kind
    raw: bytes
    start_s: float
    done_s: float
    utc_ms: int | None = None
    paogi: Paogi | None = None
    prigq: Prigq | None = None
    # Why it is malformed, if it is.
    fault: str = ""
    # Its checksum holds, so it arrived as it was sent, whatever its form.
    intact: bool = True
    # The line was damaged, so nothing is known of what the unit sent here.
    spoilt: bool = False

    @property
    def text(self) -> str:
        return repr(self.raw[:_LONGEST_SENTENCE_BYTES].removesuffix(b"\r\n"))[1:]


def dialect_of(output: bytes) -> Dialect | None:
    """By the number of fields, when every early sentence agrees."""
    bodies = re.findall(rb"\$PAOGI(,[ -#%-)+-~]*)\*", output[:100_000])
    dialects = {_FIELDS[count] for body in bodies if (count := body.count(b",")) in _FIELDS}
    return dialects.pop() if len(dialects) == 1 else None


def read_output(traffic: Traffic, dialect: Dialect) -> list[OutputLine]:
    """Pieces that an end of the capture or a gap in it has cut are left out."""
    uart = traffic.output
    time_s = uart.start_s.item
    unbroken = Coverage(replace(traffic, begin_s=-math.inf, end_s=math.inf, gaps_s=_breaks_s(traffic)))
    lines = []
    for piece in _PIECE.finditer(uart.data):
        line = OutputLine("noise", piece[0], time_s(piece.start()), time_s(piece.end() - 1) + uart.byte_s)
        _parse(line, dialect)
        if line.intact or unbroken.holds(line.start_s, line.done_s):
            lines.append(line)
    return lines


def _breaks_s(traffic: Traffic) -> tuple[tuple[float, float], ...]:
    """The spans in which a broken piece is the recording's doing."""
    uart = traffic.output
    edge_s = max(_EDGE_S, 3 * uart.byte_s)
    spans_s = [(traffic.begin_s - 1, traffic.begin_s), *traffic.gaps_s, (traffic.end_s, traffic.end_s + 1)]
    return tuple((from_s - edge_s, _resumed_s(uart, to_s, edge_s)) for from_s, to_s in spans_s)


def _resumed_s(uart: UartBytes, at_s: float, edge_s: float) -> float:
    """The end of the sentence that was under way when recording began at `at_s`."""
    first = int(uart.start_s.searchsorted(at_s))
    if first == len(uart.data) or uart.start_s[first] > at_s + edge_s:
        return at_s
    last = first
    while last + 1 < min(len(uart.data), first + _LONGEST_SENTENCE_BYTES):
        if uart.data[last - 1 : last + 1] == b"\r\n" or uart.start_s[last + 1] > uart.start_s[last] + edge_s:
            break
        last += 1
    return float(uart.start_s[last]) + uart.byte_s / 2


def _parse(line: OutputLine, dialect: Dialect) -> None:
    raw = line.raw
    try:
        if raw.startswith(b"$PAOGI"):
            line.kind = "PAOGI"
            line.paogi = parse_paogi(raw, dialect)
            line.utc_ms = line.paogi.utc_ms
            return
        if raw.startswith(b"$PRIGQ"):
            line.kind = "PRIGQ"
            line.prigq = parse_prigq(raw)
            line.utc_ms = line.prigq.utc_ms
            return
    except MalformedSentence as reason:
        line.fault = str(reason)
        utc = _UTC.match(raw)
        line.utc_ms = clock_text_ms(utc[1].decode()) if utc else None
    checked = _CHECKED.fullmatch(raw)
    line.intact = checked is not None and nmea_checksum(checked[1]) == int(checked[2], 16)
    if line.intact and line.kind == "noise":
        line.kind = "foreign"


def _is_all_noise(uart: UartBytes) -> bool:
    """A UART that is too fast makes short pulses too, but only while it sends."""
    slices = np.unique(uart.misshapen_s // _NOISE_SLICE_S)
    return bool(len(slices) * _NOISE_SLICE_S > 1 and len(slices) > 0.9 * (slices[-1] - slices[0]))


def looks_like_wrong_baud(uart: UartBytes) -> bool:
    """Text at another baud decodes as framing errors and bytes that are not text."""
    head = uart.data[:20_000]
    if head.count(b"$PAOGI,") * 1000 > len(head) or _is_all_noise(uart):
        return False
    # Bits that are much too short are filtered out as glitches, and may leave no byte at all.
    if uart.glitches > max(_LONGEST_SENTENCE_BYTES, len(uart.data)):
        return True
    if len(head) < 20:
        return False
    not_text = len(re.findall(rb"[^ -~\r\n]", head))
    return not_text > 0.1 * len(head) or len(uart.framing_errors) > 0.05 * len(uart.data)
