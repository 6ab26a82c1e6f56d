"""A clock that is counted only when somebody looks."""

from rig.virtual.event_clock import NS_PER_S
from rig.virtual.mcu.fabric.chip_time import NEVER, Timeline


class CycleSource:
    def __init__(self, time: Timeline) -> None:
        self._time = time
        self.hz = 0
        self._since_ns = 0
        self._taken = 0

    def set_rate(self, hz: float) -> None:
        """0 stops it. Cycles not yet taken are lost."""
        if round(hz) != self.hz:
            self.hz, self._since_ns, self._taken = round(hz), self._time.now_ns(), 0

    def take(self) -> int:
        """The cycles since they were last taken."""
        cycles = (self._time.now_ns() - self._since_ns) * self.hz // NS_PER_S - self._taken
        self._taken += cycles
        return cycles

    def time_after_ns(self, cycles: int) -> int:
        """When there will be so many to take."""
        return self._since_ns - -(self._taken + cycles) * NS_PER_S // self.hz if self.hz else NEVER
