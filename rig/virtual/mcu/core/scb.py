"""The system control block, with the FPU's and the caches' registers. Bits are the ARMv7-M manual's."""

from collections.abc import Callable

from rig.virtual.mcu.core import nvic
from rig.virtual.mcu.fabric.chip_time import Timeline
from rig.virtual.mcu.fabric.registers import Peripheral, Register, declared, field
from rig.virtual.mcu.fabric.stops import Stop

ICTR = Register(0x004, 3)
ACTLR = Register(0x008)
CPUID = Register(0xD00, 0x410F_C271)
ICSR = Register(0xD04, flags=True, PENDSTCLR=25, PENDSTSET=26, PENDSVCLR=27, PENDSVSET=28, NMIPENDSET=31)
VTOR = Register(0xD08)
AIRCR = Register(0xD0C, flags=True, VECTRESET=0, SYSRESETREQ=2, PRIGROUP=(10, 8), VECTKEY=(31, 16))
SCR = Register(0xD10, SLEEPONEXIT=1, SEVONPEND=4)
CCR = Register(0xD14, 0x0004_0200, STKALIGN=9, DC=16, IC=17, BP=18)
SHPR1, SHPR2, SHPR3 = Register(0xD18), Register(0xD1C), Register(0xD20)
SHCSR = Register(0xD24, flags=True, MEMFAULTENA=16, BUSFAULTENA=17, USGFAULTENA=18)
CFSR = Register(
    0xD28, flags=True, IACCVIOL=0, IBUSERR=8, PRECISERR=9, UNSTKERR=11, STKERR=12, BFARVALID=15,
    UNDEFINSTR=16, INVSTATE=17, INVPC=18, NOCP=19, UNALIGNED=24,
)  # fmt: skip
HFSR = Register(0xD2C, flags=True, VECTTBL=1, FORCED=30, DEBUGEVT=31)
DFSR = Register(0xD30, flags=True, HALTED=0, BKPT=1, VCATCH=3)
MMFAR, BFAR, AFSR = Register(0xD34), Register(0xD38), Register(0xD3C)
CLIDR, CTR = Register(0xD78, 0x0900_0003), Register(0xD7C, 0x8303_C003)
CCSIDR, CSSELR = Register(0xD80), Register(0xD84)
CPACR = Register(0xD88, CP10=(21, 20), CP11=(23, 22))
FPCCR, FPCAR, FPDSCR = Register(0xF34, 0xC000_0000, LSPEN=30, ASPEN=31), Register(0xF38), Register(0xF3C)
MVFR0, MVFR1, MVFR2 = Register(0xF40, 0x1011_0021), Register(0xF44, 0x1100_0011), Register(0xF48, 0x40)
ICIALLU, ICIMVAU, DCIMVAC, DCISW = Register(0xF50), Register(0xF58), Register(0xF5C), Register(0xF60)
DCCMVAU, DCCMVAC, DCCSW = Register(0xF64), Register(0xF68), Register(0xF6C)
DCCIMVAC, DCCISW, BPIALL = Register(0xF70), Register(0xF74), Register(0xF78)

_KEY, _KEY_READ = 0x05FA, 0xFA05
_DATA_CACHE_SIZE_ID, _INSTRUCTION_CACHE_SIZE_ID = 0xF003_E019, 0xF007_E009
_VECTOR_TABLE_ALIGNMENT = 0x200
_FAULT_ENABLES = SHCSR.MEMFAULTENA | SHCSR.BUSFAULTENA | SHCSR.USGFAULTENA
_ENABLES_TO_EXCEPTIONS = 16 - nvic.MEM_MANAGE


class SystemControl(Peripheral):
    registers = declared(globals())
    steady = True

    def __init__(
        self,
        time: Timeline,
        interrupts: nvic.Nvic,
        *,
        boot_address: Callable[[], int],
        request_reset: Callable[[], None],
        caching_changed: Callable[[], None],
        fpu_turned_off: Callable[[], None],
    ) -> None:
        super().__init__(time, "SCB", 0xE000_E000)
        self._nvic = interrupts
        self._boot_address = boot_address
        self._request_reset = request_reset
        self._caching_changed = caching_changed
        self._fpu_turned_off = fpu_turned_off
        self._invalidated = 0

    def reset(self) -> None:
        debug_events = self.r[DFSR]
        super().reset()
        self.r[DFSR] = debug_events
        self.r[VTOR] = self._boot_address()
        self._invalidated = 0

    @property
    def fpu_on(self) -> bool:
        return bool(self.r[CPACR] & CPACR.CP10 and self.r[CPACR] & CPACR.CP11)

    @property
    def data_cache_on(self) -> bool:
        return bool(self.r[CCR] & CCR.DC)

    write_ictr = write_cpuid = write_clidr = write_ctr = Peripheral.ignore
    write_mvfr0 = write_mvfr1 = write_mvfr2 = Peripheral.ignore

    def read_icsr(self) -> int:
        state = self._nvic
        value = (state.active[-1] if state.active else 0) | state.most_urgent() << 12
        value |= (len(state.active) <= 1) << 11 | bool(state.pending >> nvic.FIRST_IRQ) << 22
        value |= ICSR.PENDSTSET * (state.pending >> nvic.SYSTICK & 1)
        return value | ICSR.PENDSVSET * (state.pending >> nvic.PEND_SV & 1)

    def write_icsr(self, value: int) -> None:
        for number, set_bit, clear_bit in (
            (nvic.NMI, ICSR.NMIPENDSET, 0),
            (nvic.PEND_SV, ICSR.PENDSVSET, ICSR.PENDSVCLR),
            (nvic.SYSTICK, ICSR.PENDSTSET, ICSR.PENDSTCLR),
        ):
            if value & set_bit:
                self._nvic.pend(number)
            elif value & clear_bit:
                self._nvic.pending &= ~(1 << number)

    def write_vtor(self, value: int) -> None:
        if value % _VECTOR_TABLE_ALIGNMENT:
            raise Stop(f"the vector table at {value:#010x} is not aligned to {_VECTOR_TABLE_ALIGNMENT} bytes")
        self.r[VTOR] = value

    def read_aircr(self) -> int:
        return _KEY_READ << 16 | self.r[AIRCR]

    def write_aircr(self, value: int) -> None:
        if field(value, AIRCR.VECTKEY) != _KEY:
            return
        self.r[AIRCR] = value & AIRCR.PRIGROUP
        self._nvic.group_mask = 0xFE << field(value, AIRCR.PRIGROUP) & 0xFF
        if value & (AIRCR.SYSRESETREQ | AIRCR.VECTRESET):
            self.time.after(self._request_reset, 0)

    def write_ccr(self, value: int) -> None:
        for bit, name in ((CCR.IC, "instruction"), (CCR.DC, "data")):
            if value & bit & ~self._invalidated:
                raise Stop(f"the {name} cache was turned on without being invalidated first")
        self.r[CCR] = value | CCR.reset
        self._caching_changed()

    def write_iciallu(self, _: int) -> None:
        self._invalidated |= CCR.IC

    def write_dcisw(self, _: int) -> None:
        self._invalidated |= CCR.DC

    def read_ccsidr(self) -> int:
        return _INSTRUCTION_CACHE_SIZE_ID if self.r[CSSELR] & 1 else _DATA_CACHE_SIZE_ID

    def write_shpr1(self, value: int) -> None:
        self._nvic.set_priorities(self, SHPR1, 4, value)

    def write_shpr2(self, value: int) -> None:
        self._nvic.set_priorities(self, SHPR2, 8, value)

    def write_shpr3(self, value: int) -> None:
        self._nvic.set_priorities(self, SHPR3, 12, value)

    def write_shcsr(self, value: int) -> None:
        self.r[SHCSR] = value & _FAULT_ENABLES
        self._nvic.enabled &= ~(_FAULT_ENABLES >> _ENABLES_TO_EXCEPTIONS)
        self._nvic.enabled |= self.r[SHCSR] >> _ENABLES_TO_EXCEPTIONS

    def write_cfsr(self, value: int) -> None:
        self.r[CFSR] &= ~value

    def write_hfsr(self, value: int) -> None:
        self.r[HFSR] &= ~value

    def write_dfsr(self, value: int) -> None:
        self.r[DFSR] &= ~value

    def write_cpacr(self, value: int) -> None:
        was_on = self.fpu_on
        self.r[CPACR] = value
        if was_on and not self.fpu_on:
            self._fpu_turned_off()

    def write_fpccr(self, value: int) -> None:
        if not value & FPCCR.ASPEN:
            raise Stop("FPCCR.ASPEN was cleared, which is not modelled")
        self.r[FPCCR] = value

    def write_fpdscr(self, value: int) -> None:
        if value:
            raise Stop("FPDSCR was changed, which is not modelled")
