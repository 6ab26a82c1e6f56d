"""Time for drivers. It is injected, so that a wait on the virtual bench advances simulated time."""

import time
from typing import Protocol


class Clock(Protocol):
    def now_s(self) -> float:
        """Monotonic seconds from an arbitrary start."""

    def sleep(self, seconds: float) -> None: ...


class SystemClock:
    def now_s(self) -> float:
        # monotonic() steps by 16 ms on Windows before Python 3.13.
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(0.0, seconds))


class Deadline:
    def __init__(self, clock: Clock, seconds: float) -> None:
        self._clock = clock
        self._end_s = clock.now_s() + seconds

    @property
    def remaining_s(self) -> float:
        return max(0.0, self._end_s - self._clock.now_s())

    @property
    def expired(self) -> bool:
        return self._clock.now_s() >= self._end_s
