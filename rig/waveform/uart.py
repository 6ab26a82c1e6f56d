"""Decodes a UART line from its edges, a chunk at a time."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.waveform.capture import Channel, Progress, Stretch
from rig.waveform.framing import frame_bits, parity_bits
from rig.waveform.glitches import GlitchFilter
from rig.waveform.pulse_shapes import FELT_BITS, misshapen_s
from rig.waveform.sampling import check_sampling
from rig.waveform.traffic import Indices, Times, UartBytes

MAX_BAUD = 100_000_000

# Above one sample and below two, at the 4.3 samples a bit that cheap analysers give.
_GLITCH_BITS = 0.3
# A line that floats or powers up may oscillate. Filtered pulse by pulse, that would leave a false level.
_OSCILLATION_BITS = 0.45
_OSCILLATION_SPAN_BITS = 5
# How much of a burst is looked at to find where its bytes begin.
_ALIGNMENT_EDGES = 2048


@dataclass(frozen=True)
class _Frames:
    start_s: Times
    # The level in the middle of each bit, the start bit lowest.
    words: NDArray[np.uint16]


class UartDecoder:
    """Iterating gives the line's bytes in pieces, so that a caller need not hold them all."""

    def __init__(
        self,
        channel: Channel,
        baud: float,
        parity: str = "none",
        inverted: bool = False,
        *,
        note_shapes: bool = False,
    ) -> None:
        if not 1 <= baud <= MAX_BAUD:
            raise InputError(f"{baud} is not a baud.", f"Give one from 1 to {MAX_BAUD:,}, such as 115200.")
        self._channel = channel
        self._baud = baud
        self.parity = parity
        self.inverted = inverted
        self._bits = frame_bits(parity)
        self._to_stop_bit_s = (self._bits - 0.5) / baud
        noted_span_s = FELT_BITS / baud if note_shapes else None
        self._misshapen_s: list[Times] | None = [] if note_shapes else None
        self._oscillations = GlitchFilter(
            _OSCILLATION_BITS / baud, least_span_s=_OSCILLATION_SPAN_BITS / baud, noted_span_s=noted_span_s
        )
        self._spikes = GlitchFilter(_GLITCH_BITS / baud, noted_span_s=noted_span_s)
        self._false_starts = 0
        self.byte_s = self._bits / baud

    @property
    def glitches(self) -> int:
        return self._oscillations.removed_pulses + self._spikes.removed_pulses + self._false_starts

    @property
    def misshapen_s(self) -> Times:
        """With `note_shapes`: when the line showed a pulse that no UART could send."""
        found_s = [*self._oscillations.noted_s, *self._spikes.noted_s, *(self._misshapen_s or [])]
        return np.sort(np.concatenate([np.empty(0), *found_s]))

    def __iter__(self) -> Iterator[UartBytes]:
        for stretch in self._channel.stretches:
            for frames in self._stretch_frames(stretch):
                values = (frames.words >> 1).astype(np.uint8)
                framing, parity = self._faults(frames.words)
                yield UartBytes(
                    values.tobytes(),
                    frames.start_s,
                    self.byte_s,
                    np.flatnonzero(framing),
                    np.flatnonzero(parity),
                )

    def _faults(self, words: NDArray[np.uint16]) -> tuple[np.ndarray, np.ndarray]:
        framing = words & (1 << (self._bits - 1)) == 0
        if self.parity == "none":
            return framing, np.zeros(len(words), np.bool_)
        return framing, parity_bits((words >> 1).astype(np.uint8), self.parity) != (words >> 9) & 1

    def _checked(self, chunks: Iterable[Times]) -> Iterator[Times]:
        for edges_s in chunks:
            check_sampling(self._channel, self._baud, edges_s)
            yield edges_s

    def _stretch_frames(self, stretch: Stretch) -> Iterator[_Frames]:
        held = np.empty(0)
        idle = bool(stretch.first_level) != self.inverted
        aligned = False
        for chunk in chain(self._spikes(self._oscillations(self._checked(stretch.edges_s()))), [None]):
            edges_s = held if chunk is None else np.concatenate((held, chunk))
            # From here on the even edges fall.
            if not idle and len(edges_s):
                edges_s, idle = edges_s[1:], True
            if not len(edges_s) or (not aligned and chunk is not None and len(edges_s) < _ALIGNMENT_EDGES):
                held = edges_s
                continue
            known_s = edges_s[-1] if chunk is not None else self._end_s(stretch, edges_s)
            if not aligned:
                edges_s, aligned = edges_s[2 * self._first_start(edges_s, stretch.begin_s, known_s) :], True
            starts, used = self._starts(edges_s, known_s)
            frames, false_starts = self._sample(edges_s[: 2 * used], starts, self._misshapen_s)
            self._false_starts += false_starts
            if len(frames.words):
                yield frames
            held = edges_s[2 * used :]
            # The last byte had no stop bit and the line is still low.
            idle = 2 * used <= len(edges_s)

    def _end_s(self, stretch: Stretch, edges_s: Times) -> float:
        left_idle = len(edges_s) % 2 == 0 and stretch is self._channel.stretches[-1]
        return math.inf if self._channel.open_ended and left_idle else stretch.end_s

    def _starts(self, edges_s: Times, known_s: float) -> tuple[Indices, int]:
        """Which falling edges a receiver would take for start bits, and how many it has then passed."""
        falls_s, rises_s = edges_s[::2], edges_s[1::2]
        following = np.searchsorted(falls_s, falls_s + self._to_stop_bit_s)
        too_short = np.flatnonzero(rises_s - falls_s[: len(rises_s)] < 0.5 / self._baud)
        following[too_short] = too_short + 1
        whole = int(np.searchsorted(falls_s, known_s - self._to_stop_bit_s, side="right"))
        # Each start bit depends on the one before, so this alone is a loop: a step for each byte.
        steps, starts, fall = following.data, [], 0
        while fall < whole:
            starts.append(fall)
            fall = steps[fall]
        return np.array(starts, np.int64), fall

    def _sample(
        self, edges_s: Times, starts: Indices, noted_s: list[Times] | None = None
    ) -> tuple[_Frames, int]:
        """The frames, and the number of start bits that were over before their middle."""
        if not len(starts):
            return _Frames(np.empty(0), np.empty(0, np.uint16)), 0
        firsts = 2 * starts
        start_s = edges_s[firsts]
        bits = (edges_s - np.repeat(start_s, np.diff(firsts, append=len(edges_s)))) * self._baud
        if noted_s is not None:
            noted_s.append(misshapen_s(edges_s, bits, self._baud, self._bits))
        # An edge flips every bit whose middle comes after it.
        flips = np.uint16(0xFFFF) << np.minimum(bits + 0.5, 15).astype(np.uint16)
        words = ~np.bitwise_xor.reduceat(flips, firsts)
        true = words & 1 == 0
        return _Frames(start_s[true], words[true]), len(words) - int(true.sum())

    def _first_start(self, edges_s: Times, begin_s: float, known_s: float) -> int:
        """The falling edge that begins the first whole byte, where the recording begins amid a burst."""
        edges_s = edges_s[:_ALIGNMENT_EDGES]
        falls_s = edges_s[::2]
        doubtful = int(np.searchsorted(falls_s, begin_s + self._to_stop_bit_s - 1 / self._baud))
        if not doubtful:
            return 0
        # Only the first burst can tell: after a pause every choice gives the same bytes.
        pauses = np.flatnonzero(np.diff(falls_s) > 2 * self.byte_s)
        if len(pauses):
            edges_s = edges_s[: 2 * int(pauses[0]) + 2]
        elif len(edges_s) == _ALIGNMENT_EDGES:
            known_s = edges_s[-1]
        ranks = [
            (*self._misfit(edges_s[2 * fall :], known_s), fall)
            for fall in range(min(doubtful + 1, len(falls_s)))
        ]
        errors, _, fall = min(ranks)
        # Errors that no choice avoids are the line's own, and must not choose the start.
        return 0 if errors else fall

    def _misfit(self, edges_s: Times, known_s: float) -> tuple[int, int]:
        """Errors when decoding from the first edge, then pauses: a wrong start must skip bits to recover."""
        starts, used = self._starts(edges_s, known_s)
        frames, _ = self._sample(edges_s[: 2 * used], starts)
        framing, parity = self._faults(frames.words)
        steps = np.diff(frames.start_s) * self._baud
        back_to_back = steps < self._bits + 0.5
        # A sender that pauses between its bytes gives no such hint.
        pauses = int((~back_to_back).sum()) if back_to_back[len(steps) // 2 :].all() else len(steps)
        return int((framing | parity).sum()), pauses if back_to_back.any() else 0


def decode_uart(
    channel: Channel,
    baud: float,
    parity: str = "none",
    inverted: bool = False,
    progress: Progress | None = None,
) -> UartBytes:
    """The line's bytes. One with a bad stop or parity bit is kept and listed; one cut short is dropped."""
    decoder = UartDecoder(channel, baud, parity, inverted, note_shapes=True)
    # These grow in place, where joining a list of pieces would need the memory twice.
    data, starts, framing, parities = bytearray(), bytearray(), bytearray(), bytearray()
    for piece in decoder:
        framing += (piece.framing_errors + len(data)).tobytes()
        parities += (piece.parity_errors + len(data)).tobytes()
        starts += piece.start_s.tobytes()
        data += piece.data
        if progress:
            begin_s, end_s = channel.stretches[0].begin_s, channel.stretches[-1].end_s
            progress(min(1.0, (piece.start_s[-1] - begin_s) / max(end_s - begin_s, decoder.byte_s)))
    return UartBytes(
        bytes(data),
        np.frombuffer(starts, np.float64),
        decoder.byte_s,
        np.frombuffer(framing, np.int64),
        np.frombuffer(parities, np.int64),
        decoder.glitches,
        misshapen_s=decoder.misshapen_s,
    )
