"""The independent watchdog, on an LSI of exactly 32 kHz."""

from collections.abc import Callable

from rig.virtual.mcu.fabric.chip_time import NEVER, Timeline
from rig.virtual.mcu.fabric.registers import Peripheral, Register, declared
from rig.virtual.mcu.fabric.stops import Stop

KR = Register(0x00, KEY=(15, 0))
PR = Register(0x04, PR=(2, 0))
RLR = Register(0x08, 0xFFF, RL=(11, 0))
SR = Register(0x0C, PVU=0, RVU=1)

FREEZE_BIT = 12
_START, _UNLOCK, _FEED = 0xCCCC, 0x5555, 0xAAAA
_LSI_PERIOD_NS = 31_250
_UPDATE_LSI_PERIODS = 5
_LARGEST_PRESCALER = 6


class Watchdog(Peripheral):
    registers = declared(globals())
    steady = repeatable_writes = True

    def __init__(self, time: Timeline, frozen: Callable[[], bool], bite: Callable[[], None]) -> None:
        super().__init__(time, "IWDG", 0x4000_3000)
        self._frozen = frozen
        self._bite = bite
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._started = self._unlocked = False
        self._timeout_ns = self._programmed_ns()
        self._bite_ns = NEVER
        self._left_when_frozen_ns: int | None = None

    def _programmed_ns(self) -> int:
        return (4 << min(self.r[PR], _LARGEST_PRESCALER)) * (self.r[RLR] + 1) * _LSI_PERIOD_NS

    def _bite_after(self, delay_ns: int) -> None:
        frozen = self._frozen()
        self._left_when_frozen_ns = delay_ns if frozen else None
        self._bite_ns = NEVER if frozen else self.time.now_ns() + delay_ns
        self.time.alarm(self._bite, self._bite_ns)

    def retime(self) -> None:
        if self._started:
            left_ns = self._left_when_frozen_ns
            self._bite_after(self._bite_ns - self.time.now_ns() if left_ns is None else left_ns)

    def write_kr(self, value: int) -> None:
        self._unlocked = value == _UNLOCK
        if value == _START and not self._started:
            self._started = True
            self._bite_after(self._timeout_ns)
            self._begin_update(0)
        elif value == _FEED and self._started:
            self._bite_after(self._timeout_ns)

    def write_pr(self, value: int) -> None:
        self._change(PR, value, SR.PVU)

    def write_rlr(self, value: int) -> None:
        self._change(RLR, value, SR.RVU)

    write_sr = Peripheral.ignore

    def _change(self, register: Register, value: int, busy: int) -> None:
        if not self._unlocked:
            raise Stop(f"IWDG_{register.name} was written without the key {_UNLOCK:#x} before it")
        self.r[register] = value
        self._begin_update(busy)

    def _begin_update(self, busy: int) -> None:
        """New values cross into the LSI's domain slowly, and only once it runs."""
        self.r[SR] |= busy
        if self._started and self.r[SR]:
            self.time.after(self._end_update, _UPDATE_LSI_PERIODS * _LSI_PERIOD_NS)

    def _end_update(self) -> None:
        self.r[SR] = 0
        self._timeout_ns = self._programmed_ns()
