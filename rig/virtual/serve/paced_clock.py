"""A virtual clock that follows the wall clock, and that several threads may wait on."""

from collections.abc import Callable

from rig.host.clock import Clock, SystemClock
from rig.virtual.event_clock import NS_PER_S, VirtualClock

# A shorter delay is made up for by running fast. Past this, the time is given up.
LONGEST_LAG_S = 1.0

# The most simulated time between two looks at the wall clock, and the longest hold on the lock.
_STEP_NS = 2_000_000
_TURN_S = 0.005
# Python's locks are not fair: without a pause, a thread that is behind would shut the others out.
_YIELD_S = 0.0002


class PacedClock(VirtualClock):
    """Runs as fast as any virtual clock until `start_pacing`, and never ahead of the wall clock after it.

    Whichever thread waits runs the events that are due, so a probe's transfer does not wait for a tick.
    """

    def __init__(self, wall: Clock | None = None) -> None:
        super().__init__()
        # Wall time that was given up, since the simulation could not keep up with it.
        self.lost_s = 0.0
        self._wall = wall or SystemClock()
        self._origin_s: float | None = None
        self._failure: Exception | None = None

    def start_pacing(self) -> None:
        self._origin_s = self._wall.now_s() - self.now_s()

    def keep_up(self) -> None:
        """Takes one turn at running what is due."""
        with self.lock:
            if self._failure is not None:
                raise self._failure
            self._take_turn(self._due_ns(), None)

    def idle_s(self) -> float:
        """How long it is until the next event is due."""
        with self.lock:
            next_ns = self.next_event_ns()
            return float("inf") if next_ns is None else max(0, next_ns - self._due_ns()) / NS_PER_S

    def wait_for(self, condition: Callable[[], bool] | None, timeout_s: float) -> bool:
        if self._origin_s is None:
            return super().wait_for(condition, timeout_s)
        with self.lock:
            end_ns = self.now_ns + max(0, round(timeout_s * NS_PER_S))
        while True:
            with self.lock:
                due_ns = self._due_ns()
                self._take_turn(min(end_ns, due_ns), condition)
                if condition is not None and condition():
                    return True
                if self.now_ns >= end_ns:
                    return False
            self._wall.sleep(min(_TURN_S, max(_YIELD_S, (end_ns - due_ns) / NS_PER_S)))

    def _due_ns(self) -> int:
        assert self._origin_s is not None
        lag_s = self._wall.now_s() - self._origin_s - self.now_s()
        if lag_s > LONGEST_LAG_S:
            self.lost_s += lag_s - LONGEST_LAG_S
            self._origin_s += lag_s - LONGEST_LAG_S
        return self.now_ns + round(min(lag_s, LONGEST_LAG_S) * NS_PER_S)

    def _take_turn(self, end_ns: int, condition: Callable[[], bool] | None) -> None:
        turn_ends_s = self._wall.now_s() + _TURN_S
        try:
            while self.now_ns < end_ns:
                met = self.run_until(min(end_ns, self.now_ns + _STEP_NS), condition)
                if (condition is not None and met) or self._wall.now_s() > turn_ends_s:
                    return
        except Exception as error:
            # A server's thread would only pass it to its client, and the broken bench would be served on.
            self._failure = error
            raise
