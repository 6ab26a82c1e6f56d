"""TIM2 to TIM7 as up-counters with update and compare interrupts. No pin, capture or DMA."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from rig.virtual.mcu.fabric.chip_time import NEVER, Timeline
from rig.virtual.mcu.fabric.cycle_source import CycleSource
from rig.virtual.mcu.fabric.registers import InterruptLine, Peripheral, Port, Register, declared

CR1 = Register(0x00, CEN=0, URS=2, OPM=3, ARPE=7, CKD=(9, 8))
CR2 = Register(0x04, MMS=(6, 4))
SMCR = Register(0x08, MSM=7)
DIER = Register(0x0C, UIE=0, CC1IE=1, CC2IE=2, CC3IE=3, CC4IE=4)
SR = Register(0x10, flags=True, UIF=0, CC1IF=1, CC2IF=2, CC3IF=3, CC4IF=4)
EGR = Register(0x14, UG=0, CC1G=1, CC2G=2, CC3G=3, CC4G=4)
CCMR1 = Register(0x18, OC1M=(6, 4), OC2M=(14, 12))
CCMR2 = Register(0x1C, OC3M=(6, 4), OC4M=(14, 12))
CCER = Register(0x20, CC1P=1, CC2P=5, CC3P=9, CC4P=13)
CNT = Register(0x24)
PSC = Register(0x28)
ARR = Register(0x2C)
CCR1, CCR2, CCR3, CCR4 = Register(0x34), Register(0x38), Register(0x3C), Register(0x40)

_CHANNELS = ((CCR1, SR.CC1IF), (CCR2, SR.CC2IF), (CCR3, SR.CC3IF), (CCR4, SR.CC4IF))
_BASIC_REGISTERS = (CR1, CR2, DIER, SR, EGR, CNT, PSC, ARR)


class TimerPlace(NamedTuple):
    base: int
    # In RCC_APB1ENR and in DBGMCU_APB1_FZ.
    bit: int
    irq: int
    width_bits: int
    has_channels: bool


TIMERS = {
    "TIM2": TimerPlace(0x4000_0000, 0, 28, 32, True),
    "TIM3": TimerPlace(0x4000_0400, 1, 29, 16, True),
    "TIM4": TimerPlace(0x4000_0800, 2, 30, 16, True),
    "TIM5": TimerPlace(0x4000_0C00, 3, 50, 32, True),
    "TIM6": TimerPlace(0x4000_1000, 4, 54, 16, False),
    "TIM7": TimerPlace(0x4000_1400, 5, 55, 16, False),
}


class Timer(Peripheral):
    registers = declared(globals())

    def __init__(
        self, time: Timeline, name: str, clock_hz: Callable[[], float], interrupt: InterruptLine
    ) -> None:
        base, bit, _, width, has_channels = TIMERS[name]
        if not has_channels:
            self.registers = _BASIC_REGISTERS
        super().__init__(time, name, base, ("APB1", bit))
        self._clock_hz = clock_hz
        self._interrupt = interrupt
        self._channels = _CHANNELS if has_channels else ()
        self._mask = (1 << width) - 1
        self._source = CycleSource(self.time)
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._source.set_rate(0)
        # What PSC and ARR held at the last update.
        self._divider = 1
        self._top = self.r[ARR] = self._mask
        self._spare_cycles = 0
        self._plan()

    def ports(self) -> Iterator[Port]:
        for port in super().ports():
            settable = port.register in (DIER, CNT, PSC, CCR1, CCR2, CCR3, CCR4)
            yield port._replace(write=partial(self._set, port.register)) if settable else port

    def _count(self) -> None:
        r = self.r
        cycles = self._spare_cycles + self._source.take()
        while self._top and (ticks := cycles // self._divider):
            count = r[CNT]
            to_wrap = (self._top if count <= self._top else self._mask) - count + 1
            for compare, flag in self._channels:
                # A compare beyond the top matches at the wrap.
                if count < r[compare] <= count + ticks or (ticks >= to_wrap and not 0 < r[compare] <= count):
                    r[SR] |= flag
            if ticks < to_wrap:
                r[CNT] = count + ticks
                break
            cycles -= to_wrap * self._divider
            self._update(count <= self._top)
            if r[CR1] & CR1.OPM:
                r[CR1] &= ~CR1.CEN
                self._source.set_rate(0)
                cycles = 0
            # Of many whole periods, one sets every flag.
            period = (self._top + 1) * self._divider
            cycles = min(cycles, cycles % period + period)
        self._spare_cycles = cycles % self._divider

    def _update(self, flagged: bool) -> None:
        r = self.r
        r[CNT], self._divider, self._top = 0, (r[PSC] & 0xFFFF) + 1, r[ARR]
        if flagged:
            r[SR] |= SR.UIF

    def _plan(self) -> None:
        r, at_ns = self.r, NEVER
        enabled, count = r[DIER], r[CNT]
        self._interrupt(r[SR] & enabled)
        if enabled and self._top:
            mark = (self._top if count <= self._top else self._mask) + 1
            for compare, flag in self._channels:
                if enabled & flag and count < r[compare] < mark:
                    mark = r[compare]
            at_ns = self._source.time_after_ns((mark - count) * self._divider - self._spare_cycles)
        self.time.alarm(self.retime, at_ns)

    def retime(self) -> None:
        self._count()
        runs = self.clocked and self.r[CR1] & CR1.CEN
        self._source.set_rate(self._clock_hz() if runs else 0)
        self._plan()

    def _set(self, register: Register, value: int) -> None:
        self._count()
        self.r[register] = value & self._mask
        self._plan()

    def read_cr1(self) -> int:
        self._count()
        return self.r[CR1]

    def write_cr1(self, value: int) -> None:
        self._count()
        self.r[CR1] = value
        self.retime()

    def read_sr(self) -> int:
        self._count()
        return self.r[SR]

    def write_sr(self, value: int) -> None:
        self._count()
        self.r[SR] &= value
        self._plan()

    def write_egr(self, value: int) -> None:
        self._count()
        self.r[SR] |= value & ~EGR.UG
        if value & EGR.UG:
            self._update(not self.r[CR1] & CR1.URS)
            self._spare_cycles = 0
        self._plan()

    def read_cnt(self) -> int:
        self._count()
        return self.r[CNT]

    def write_arr(self, value: int) -> None:
        self._count()
        self.r[ARR] = value & self._mask
        if not self.r[CR1] & CR1.ARPE:
            self._top = self.r[ARR]
        self._plan()
