"""The chip's own time, which its instructions advance, and its peripherals' alarms."""

from collections.abc import Callable
from ctypes import c_size_t

from rig.virtual.event_clock import NS_PER_S

NEVER = 1 << 62


class Timeline:
    def __init__(self, count: c_size_t, limit: c_size_t) -> None:
        """The engine's count of instructions in its present run, and its limit."""
        self._count = count
        self._limit = limit
        # The time at which the engine's present run began, or the time now between runs.
        self.base_ns = 0.0
        self.cycle_ns = 1.0
        # Where the present run is to end.
        self.run_end_ns = 0
        # Cleared by an access whose result or effect depends on when it is made.
        self.steady = True
        self._alarms: dict[Callable[[], None], int] = {}

    def now_ns(self) -> int:
        return int(self.base_ns + self._count.value * self.cycle_ns)

    def set_core_hz(self, core_hz: float) -> None:
        cycle_ns = NS_PER_S / core_hz
        self.base_ns += self._count.value * (self.cycle_ns - cycle_ns)
        self.cycle_ns = cycle_ns
        self.end_run()

    def end_run(self) -> None:
        """Makes the engine return before its next instruction."""
        self._limit.value = 0

    def alarm(self, action: Callable[[], None], at_ns: int) -> None:
        """Each action has one alarm, which this moves."""
        if at_ns == NEVER:
            self._alarms.pop(action, None)
            return
        self._alarms[action] = at_ns
        if at_ns < self.run_end_ns:
            self._limit.value = 0

    def after(self, action: Callable[[], None], delay_ns: int) -> None:
        self.alarm(action, self.now_ns() + delay_ns)

    def next_alarm_ns(self) -> int:
        return min(self._alarms.values(), default=NEVER)

    def ring_next(self) -> None:
        action = min(self._alarms, key=self._alarms.__getitem__)
        del self._alarms[action]
        action()

    def clear(self) -> None:
        self._alarms.clear()
