"""Wires between simulated devices. A UART wire carries whole bursts, which keeps the event count low."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass

from rig.virtual.event_clock import NS_PER_S, VirtualClock

BITS_PER_BYTE = 10
# Within this, every sample of an 8N1 frame falls inside its own bit, with room for edge detection.
BAUD_TOLERANCE = 0.03


@dataclass(slots=True)
class Burst:
    """8N1 bytes back to back. `data` shrinks if the sender is cut off."""

    start_ns: int
    baud: float
    data: bytes
    # Only a receiving UART is told of it: a recorder still draws the stop bits.
    framing_error: bool = False

    def byte_end_ns(self, count: int) -> int:
        """When the stop bit of the first `count` bytes has ended."""
        return self.start_ns + round(count * BITS_PER_BYTE * NS_PER_S / self.baud)

    @property
    def end_ns(self) -> int:
        return self.byte_end_ns(len(self.data))

    def bytes_done(self, at_ns: int) -> int:
        if at_ns >= self.end_ns:
            return len(self.data)
        return max(0, int((at_ns - self.start_ns + 0.5) * self.baud / (BITS_PER_BYTE * NS_PER_S)))

    def readable_at(self, baud: float) -> bool:
        return abs(self.baud / baud - 1) <= BAUD_TOLERANCE

    def sampled_at(self, baud: float) -> list[tuple[int, int, bool]]:
        """What a UART at another baud makes of it: each frame's end in ns, value and framing error."""
        levels = [level for byte in self.data for level in (0, *((byte >> n) & 1 for n in range(8)), 1)]
        falls = [n for n, level in enumerate(levels) if not level and (n == 0 or levels[n - 1])]
        step = self.baud / baud
        frames = []
        index = 0
        while index < len(falls):
            start = falls[index]
            points = (int(start + (n + 0.5) * step) for n in range(BITS_PER_BYTE))
            bits = [levels[point] if point < len(levels) else 1 for point in points]
            if bits[0]:
                index += 1
                continue
            end_ns = self.start_ns + round((start + BITS_PER_BYTE * step) * NS_PER_S / self.baud)
            frames.append((end_ns, sum(bit << n for n, bit in enumerate(bits[1:9])), not bits[9]))
            index = bisect_right(falls, start + (BITS_PER_BYTE - 0.5) * step)
        return frames


class UartWire:
    """One direction of a serial line, idle high. Listeners hear of a burst before or as it starts."""

    def __init__(self, clock: VirtualClock, name: str) -> None:
        self.name = name
        self.listeners: list[Callable[[Burst], None]] = []
        self._clock = clock
        self._unfinished: list[Burst] = []

    @property
    def idle_from_ns(self) -> int:
        return self._unfinished[-1].end_ns if self._unfinished else 0

    def unfinished(self) -> list[Burst]:
        """Bursts on the wire or queued for it, for a listener that joins late."""
        return [burst for burst in self._unfinished if burst.end_ns > self._clock.now_ns]

    def level_at(self, at_ns: int) -> int:
        """For now or later: the wire forgets what has passed."""
        for burst in self._unfinished:
            index, bit = divmod(int((at_ns - burst.start_ns) * burst.baud // NS_PER_S), BITS_PER_BYTE)
            if 0 <= index < len(burst.data):
                return (burst.data[index] << 1 | 1 << BITS_PER_BYTE - 1) >> bit & 1
        return 1

    def send(self, data: bytes, baud: float, start_ns: int = 0, *, framing_error: bool = False) -> Burst:
        """Queues `data` behind what is already on the wire, no sooner than now or `start_ns`."""
        self._unfinished = self.unfinished()
        burst = Burst(max(start_ns, self._clock.now_ns, self.idle_from_ns), baud, bytes(data), framing_error)
        if data:
            self._unfinished.append(burst)
            for listener in self.listeners:
                listener(burst)
        return burst

    def cut(self, at_ns: int = 0) -> None:
        """The sender was reset or unplugged: bytes not finished by now, or by `at_ns`, never come."""
        at_ns = max(at_ns, self._clock.now_ns)
        for burst in self._unfinished:
            burst.data = burst.data[: burst.bytes_done(at_ns)]
        self._unfinished = [burst for burst in self._unfinished if burst.data]


class LevelWire:
    """A logic level, such as a timepulse. Listeners get the time in ns and the new level."""

    def __init__(self, clock: VirtualClock, name: str, level: int = 0) -> None:
        self.name = name
        self.level = level
        self.listeners: list[Callable[[int, int], None]] = []
        self._clock = clock

    def drive(self, level: int) -> None:
        if level != self.level:
            self.level = level
            for listener in self.listeners:
                listener(self._clock.now_ns, level)
