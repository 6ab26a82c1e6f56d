"""What a receiver will make of the bursts on its wire, worked out only when it is asked."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator

from rig.virtual.mcu.fabric.chip_time import NEVER
from rig.virtual.wire import Burst


class _Clean:
    def __init__(self, burst: Burst) -> None:
        self.burst = burst
        self.taken = 0

    def total(self) -> int:
        return len(self.burst.data)

    def done(self, at_ns: int) -> int:
        return self.burst.bytes_done(at_ns)

    def end_ns(self, count: int) -> int:
        # Rounding must not leave the byte just short of done.
        return self.burst.byte_end_ns(count) + 1

    def take(self, count: int) -> Iterator[tuple[bytes, bool]]:
        first, self.taken = self.taken, count
        yield self.burst.data[first:count], self.burst.framing_error


class _Garbled(_Clean):
    """Sent at another baud."""

    def __init__(self, burst: Burst, baud: float) -> None:
        super().__init__(burst)
        self._frames = burst.sampled_at(baud)
        self._ends_ns = [frame[0] for frame in self._frames]
        self._sent_bytes = len(burst.data)

    def total(self) -> int:
        was_cut = len(self.burst.data) < self._sent_bytes
        return bisect_right(self._ends_ns, self.burst.end_ns) if was_cut else len(self._frames)

    def done(self, at_ns: int) -> int:
        return min(bisect_right(self._ends_ns, at_ns), self.total())

    def end_ns(self, count: int) -> int:
        return self._ends_ns[count - 1]

    def take(self, count: int) -> Iterator[tuple[bytes, bool]]:
        first, self.taken = self.taken, count
        return ((bytes([value]), broken) for _, value, broken in self._frames[first:count])


class Arrivals:
    def __init__(self, baud: float, frame_ns: int) -> None:
        self._baud = baud
        self._frame_ns = frame_ns
        self._queue: deque[_Clean] = deque()
        # When the line will have been idle for a frame, if nothing more comes.
        self._idle_ns = NEVER

    def add(self, burst: Burst, listening_from_ns: int = 0) -> None:
        arrival = _Clean(burst) if burst.readable_at(self._baud) else _Garbled(burst, self._baud)
        if burst.start_ns < listening_from_ns:
            # The byte that is under way is lost too.
            arrival.taken = arrival.done(listening_from_ns) + 1
        self._queue.append(arrival)

    def take(self, now_ns: int) -> Iterator[tuple[bytes, bool]]:
        """Runs of bytes, each with whether its stop bit was missing. An empty run is an idle line."""
        queue = self._queue
        while queue:
            arrival = queue[0]
            total = arrival.total()
            if arrival.taken < total:
                if arrival.burst.start_ns > now_ns:
                    break
                if self._idle_ns <= arrival.burst.start_ns:
                    yield b"", False
                self._idle_ns = NEVER
                done = arrival.done(now_ns)
                if done > arrival.taken:
                    yield from arrival.take(done)
                if done < total:
                    break
            if total and arrival.taken == total:
                self._idle_ns = arrival.end_ns(total) + self._frame_ns
            queue.popleft()
        if self._idle_ns <= now_ns:
            self._idle_ns = NEVER
            yield b"", False

    def next_ns(self, count: int) -> int:
        """When `count` more bytes will have come or the line will be idle, whichever is first."""
        idle_ns = self._idle_ns
        for arrival in self._queue:
            left = arrival.total() - arrival.taken
            if left <= 0:
                continue
            if idle_ns <= arrival.burst.start_ns:
                break
            if count <= left:
                return arrival.end_ns(arrival.taken + count)
            count -= left
            idle_ns = arrival.end_ns(arrival.total()) + self._frame_ns
        return idle_ns
