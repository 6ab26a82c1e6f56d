"""The regulator's scale and over-drive, which set how fast the clocks may run."""

from typing import Protocol

from rig.virtual.mcu.fabric.chip_time import Timeline
from rig.virtual.mcu.fabric.clock_tree import ClockTree
from rig.virtual.mcu.fabric.registers import Peripheral, Register, declared, field
from rig.virtual.mcu.fabric.stops import Stop

CR1 = Register(0x00, 0xC000, DBP=8, VOS=(15, 14), ODEN=16, ODSWEN=17)
CSR1 = Register(0x04, VOSRDY=14, ODRDY=16, ODSWRDY=17)

_SETTLE_NS = 50_000
# By scale: without over-drive, and with it.
_CORE_LIMITS_HZ = {1: (180e6, 216e6), 2: (168e6, 180e6), 3: (144e6, 144e6)}


class Pll(Protocol):
    @property
    def pll_on(self) -> bool: ...
    @property
    def pll_ready(self) -> bool: ...
    @property
    def on_pll(self) -> bool: ...


class Power(Peripheral):
    registers = declared(globals())
    steady = True

    def __init__(self, time: Timeline, clocks: ClockTree, pll: Pll) -> None:
        super().__init__(time, "PWR", 0x4000_7000, ("APB1", 28))
        self._clocks = clocks
        self._pll = pll

    @property
    def _scale(self) -> int:
        return min(3, 4 - field(self.r[CR1], CR1.VOS))

    @property
    def _overdriven(self) -> bool:
        return bool(self.r[CSR1] & CSR1.ODSWRDY)

    def check_rates(self) -> None:
        clocks, overdriven = self._clocks, self._overdriven
        for name, hz, limit_hz in (
            ("the core", clocks.core_hz, _CORE_LIMITS_HZ[self._scale][overdriven]),
            ("APB1", clocks.apb1_hz, 54e6 if overdriven else 45e6),
            ("APB2", clocks.apb2_hz, 108e6 if overdriven else 90e6),
        ):
            if hz > limit_hz:
                raise Stop(
                    f"{name} runs at {hz / 1e6:g} MHz, above its limit of {limit_hz / 1e6:g} MHz"
                    f" at voltage scale {self._scale} {'with' if overdriven else 'without'} over-drive"
                )

    def write_cr1(self, value: int) -> None:
        changed = value ^ self.r[CR1]
        if changed & CR1.VOS and self._pll.pll_on:
            raise Stop("the voltage scale was changed while the PLL was on")
        if changed & (CR1.ODEN | CR1.ODSWEN) and self._pll.on_pll:
            raise Stop("over-drive was switched while the core ran from the PLL")
        if changed & value & CR1.ODSWEN:
            if not self.r[CSR1] & CSR1.ODRDY:
                raise Stop("PWR_CR1.ODSWEN was set before over-drive was ready")
            for other in self._clocks.users:
                if other.gate and other.clocked and other is not self:
                    raise Stop(f"over-drive was entered while {other.name}'s clock was on")
        self.r[CR1] = value
        self.r[CSR1] &= value
        self.time.after(self._settle, _SETTLE_NS)

    def _settle(self) -> None:
        # Each ready bit is in the place of its switch.
        self.r[CSR1] = self.r[CR1] & (CR1.ODEN | CR1.ODSWEN)

    def read_csr1(self) -> int:
        return self.r[CSR1] | (CSR1.VOSRDY if self._pll.pll_ready else 0)

    write_csr1 = Peripheral.ignore
