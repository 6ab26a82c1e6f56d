"""The clock tree of a Nucleo, whose HSE is the ST-LINK's 8 MHz; clock gates; reset flags."""

from collections.abc import Callable, Iterator
from functools import partial

from rig.virtual.mcu.fabric.chip_time import NEVER, Timeline
from rig.virtual.mcu.fabric.clock_tree import HSI_HZ, ClockTree
from rig.virtual.mcu.fabric.registers import Peripheral, Port, Register, declared, field
from rig.virtual.mcu.fabric.stops import Stop

CR = Register(
    0x00, 0x83, HSION=0, HSIRDY=1, HSITRIM=(7, 3), HSEON=16, HSERDY=17, HSEBYP=18, CSSON=19, PLLON=24,
    PLLRDY=25,
)  # fmt: skip
PLLCFGR = Register(0x04, 0x2400_3010, PLLM=(5, 0), PLLN=(14, 6), PLLP=(17, 16), PLLSRC=22, PLLQ=(27, 24))
CFGR = Register(0x08, SW=(1, 0), SWS=(3, 2), HPRE=(7, 4), PPRE1=(12, 10), PPRE2=(15, 13))
CIR = Register(0x0C, CSSF=7, CSSC=23)
AHB1RSTR, APB1RSTR, APB2RSTR = Register(0x10), Register(0x20), Register(0x24)
AHB1ENR = Register(0x30, 0x0010_0000)
AHB2ENR, AHB3ENR, APB1ENR, APB2ENR = Register(0x34), Register(0x38), Register(0x40), Register(0x44)
CSR = Register(
    0x74, 0x0E00_0000, LSION=0, LSIRDY=1, RMVF=24, BORRSTF=25, PINRSTF=26, PORRSTF=27, SFTRSTF=28, IWDGRSTF=29
)
DCKCFGR1 = Register(0x8C, TIMPRE=24)
DCKCFGR2 = Register(0x90)

HSE_HZ = 8e6
_HSI, _HSE, _PLL = range(3)
_SOURCE_READY = {_HSI: CR.HSIRDY, _HSE: CR.HSERDY, _PLL: CR.PLLRDY}
_ENABLES = {"AHB1": AHB1ENR, "APB1": APB1ENR, "APB2": APB2ENR}
_RESETS = {"AHB1": AHB1RSTR, "APB1": APB1RSTR, "APB2": APB2RSTR}
_AHB_DIVIDERS = (1,) * 8 + (2, 4, 8, 16, 64, 128, 256, 512)
_APB_DIVIDERS = (1,) * 4 + (2, 4, 8, 16)
_RESET_FLAGS = 0xFE00_0000
_HSE_START_NS, _PLL_LOCK_NS = 2_000, 200_000


class Rcc(Peripheral):
    registers = declared(globals())
    steady = True

    def __init__(self, time: Timeline, clocks: ClockTree, raise_nmi: Callable[[], None]) -> None:
        super().__init__(time, "RCC", 0x4002_3800)
        self._clocks = clocks
        self._raise_nmi = raise_nmi
        # When the ST-LINK's clock appears.
        self._hse_from_ns = 0

    def reset(self) -> None:
        flags = self.r[CSR] & _RESET_FLAGS
        super().reset()
        self.r[CSR] = flags

    def ports(self) -> Iterator[Port]:
        writers = {
            register: partial(self._set, register) for register in (*_ENABLES.values(), DCKCFGR1, DCKCFGR2)
        }
        writers |= {register: partial(self._reset_peripherals, bus) for bus, register in _RESETS.items()}
        return (port._replace(write=writers.get(port.register, port.write)) for port in super().ports())

    @property
    def on_pll(self) -> bool:
        return field(self.r[CFGR], CFGR.SWS) == _PLL

    @property
    def hse_ready(self) -> bool:
        return bool(self.r[CR] & CR.HSERDY)

    @property
    def pll_on(self) -> bool:
        return bool(self.r[CR] & CR.PLLON)

    @property
    def pll_ready(self) -> bool:
        return bool(self.r[CR] & CR.PLLRDY)

    def usart_hz(self, index: int, bus: str) -> float:
        """The fourth choice is the LSE, which is not modelled."""
        clocks = self._clocks
        choices = (clocks.apb1_hz if bus == "APB1" else clocks.apb2_hz, clocks.system_hz, HSI_HZ, 0)
        return choices[self.r[DCKCFGR2] >> 2 * index & 3]

    def supply_hse(self, from_ns: int) -> None:
        self._hse_from_ns = from_ns
        if from_ns > self.time.now_ns() and self.r[CR] & CR.HSERDY:
            self._lose_hse()
        self._plan()

    def _lose_hse(self) -> None:
        r = self.r
        if not r[CR] & CR.CSSON:
            raise Stop("the external clock stopped, with the clock security system off")
        r[CR] &= ~(CR.HSEON | CR.HSERDY | (CR.PLLON | CR.PLLRDY if r[PLLCFGR] & PLLCFGR.PLLSRC else 0))
        r[CR] |= CR.HSION | CR.HSIRDY
        if not r[CR] & _SOURCE_READY[field(r[CFGR], CFGR.SWS)]:
            r[CFGR] &= ~(CFGR.SW | CFGR.SWS)
        r[CIR] = CIR.CSSF
        self._raise_nmi()
        self.apply()

    def write_cr(self, value: int) -> None:
        old = self.r[CR]
        if (value ^ old) & CR.HSEBYP and old & value & CR.HSEON:
            raise Stop("RCC_CR.HSEBYP was changed while the HSE was on")
        if value & ~old & CR.PLLON:
            self._check_pll()
        # The clock in use, and the PLL's, cannot be turned off. Each ready bit is one above its switch.
        source = field(self.r[CFGR], CFGR.SWS)
        value |= (_SOURCE_READY[source] | (self._pll_source_ready() if source == _PLL else 0)) >> 1
        ready = (old & (CR.HSERDY | CR.PLLRDY) | CR.HSIRDY) & value << 1
        self.r[CR] = value & ~(CR.HSIRDY | CR.HSERDY | CR.PLLRDY) | ready
        self._plan()

    def _pll_source_ready(self) -> int:
        return CR.HSERDY if self.r[PLLCFGR] & PLLCFGR.PLLSRC else CR.HSIRDY

    def _plan(self) -> None:
        value, now_ns = self.r[CR], self.time.now_ns()
        # There is no crystal, so only the bypass works.
        starts = value & (CR.HSEON | CR.HSEBYP | CR.HSERDY) == CR.HSEON | CR.HSEBYP
        self.time.alarm(self._hse_ready, max(self._hse_from_ns, now_ns + _HSE_START_NS) if starts else NEVER)
        locks = value & (CR.PLLON | CR.PLLRDY) == CR.PLLON and value & self._pll_source_ready()
        self.time.alarm(self._pll_locked, now_ns + _PLL_LOCK_NS if locks else NEVER)

    def _hse_ready(self) -> None:
        self.r[CR] |= CR.HSERDY
        self._plan()
        self.apply()

    def _pll_locked(self) -> None:
        self.r[CR] |= CR.PLLRDY
        self.apply()

    def write_pllcfgr(self, value: int) -> None:
        if self.pll_on and value != self.r[PLLCFGR]:
            raise Stop("RCC_PLLCFGR was changed while the PLL was on")
        self.r[PLLCFGR] = value

    def _pll_input_hz(self) -> float:
        value = self.r[PLLCFGR]
        return (HSE_HZ if value & PLLCFGR.PLLSRC else HSI_HZ) / field(value, PLLCFGR.PLLM)

    def _vco_hz(self) -> float:
        return self._pll_input_hz() * field(self.r[PLLCFGR], PLLCFGR.PLLN)

    def _check_pll(self) -> None:
        if min(field(self.r[PLLCFGR], PLLCFGR.PLLM), field(self.r[PLLCFGR], PLLCFGR.PLLQ)) < 2:
            raise Stop("the PLL was turned on with PLLM or PLLQ under 2")
        for name, hz, low_hz, high_hz in (
            ("input", self._pll_input_hz(), 1e6, 2e6),
            ("VCO", self._vco_hz(), 100e6, 432e6),
        ):
            if not low_hz <= round(hz) <= high_hz:
                allowed = f"{low_hz / 1e6:g} to {high_hz / 1e6:g} MHz"
                raise Stop(f"the PLL's {name} is at {hz / 1e6:g} MHz, outside {allowed}")

    def write_cfgr(self, value: int) -> None:
        self._set(CFGR, value & ~CFGR.SWS | self.r[CFGR] & CFGR.SWS)

    def write_cir(self, value: int) -> None:
        if value & CIR.CSSC:
            self.r[CIR] = 0

    def write_csr(self, value: int) -> None:
        flags = 0 if value & CSR.RMVF else self.r[CSR] & _RESET_FLAGS
        self.r[CSR] = flags | (CSR.LSION | CSR.LSIRDY if value & CSR.LSION else 0)

    def _set(self, register: Register, value: int) -> None:
        if register is AHB1ENR and not value & AHB1ENR.reset:
            raise Stop("the DTCM's clock was turned off (RCC_AHB1ENR bit 20)")
        self.r[register] = value
        self.apply()

    def _reset_peripherals(self, bus: str, value: int) -> None:
        self.r[_RESETS[bus]] = value
        for peripheral in self._clocks.users:
            if peripheral.gate and peripheral.gate[0] == bus and value >> peripheral.gate[1] & 1:
                peripheral.reset()
        self.apply()

    def apply(self) -> None:
        """Works out every clock from the registers, and tells the peripherals."""
        r, clocks = self.r, self._clocks
        wanted = field(r[CFGR], CFGR.SW)
        if r[CR] & _SOURCE_READY.get(wanted, 0):
            r[CFGR] = r[CFGR] & ~CFGR.SWS | wanted << 2
        if self.on_pll:
            clocks.system_hz = round(self._vco_hz() / (2 + 2 * field(r[PLLCFGR], PLLCFGR.PLLP)))
        else:
            clocks.system_hz = HSE_HZ if field(r[CFGR], CFGR.SWS) == _HSE else HSI_HZ
        clocks.core_hz = clocks.system_hz / _AHB_DIVIDERS[field(r[CFGR], CFGR.HPRE)]
        clocks.apb1_hz = clocks.core_hz / _APB_DIVIDERS[field(r[CFGR], CFGR.PPRE1)]
        clocks.apb2_hz = clocks.core_hz / _APB_DIVIDERS[field(r[CFGR], CFGR.PPRE2)]
        clocks.apb1_timer_hz = min(clocks.core_hz, clocks.apb1_hz * (4 if r[DCKCFGR1] else 2))
        self.time.set_core_hz(clocks.core_hz)
        for peripheral in self._clocks.users:
            if peripheral.gate:
                bus, bit = peripheral.gate
                peripheral.clocked = bool((r[_ENABLES[bus]] & ~r[_RESETS[bus]]) >> bit & 1)
        clocks.retime()
        clocks.check_limits()
