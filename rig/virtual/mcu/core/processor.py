"""The Cortex-M7 with its units: runs the engine, and makes sense of why it stopped."""

from collections.abc import Callable
from typing import Protocol

import unicorn

from rig.virtual.mcu.core import engine as cpu
from rig.virtual.mcu.core import nvic
from rig.virtual.mcu.core.bus import Bus
from rig.virtual.mcu.core.code_watch import CodeWatch
from rig.virtual.mcu.core.dwt import Dwt
from rig.virtual.mcu.core.exceptions import Exceptions
from rig.virtual.mcu.core.fpb import Breakpoints
from rig.virtual.mcu.core.halting_debug import CoreDebug
from rig.virtual.mcu.core.mpu import Mpu
from rig.virtual.mcu.core.run_state import RunState
from rig.virtual.mcu.core.scb import CFSR, DFSR, VTOR, SystemControl
from rig.virtual.mcu.core.stack_frames import THUMB
from rig.virtual.mcu.core.systick import SysTick
from rig.virtual.mcu.fabric.chip_time import Timeline
from rig.virtual.mcu.fabric.clock_tree import ClockTree
from rig.virtual.mcu.fabric.memory import FLASH_BYTES, FLASH_START, Memory, flash_offset
from rig.virtual.mcu.fabric.stops import BusFault, Stop

# QEMU's numbers for what the engine reports.
_SUPERVISOR_CALL, _PREFETCH_ABORT, _DATA_ABORT, _BREAKPOINT, _EXCEPTION_EXIT, _NO_COPROCESSOR = (
    2,
    3,
    4,
    7,
    8,
    17,
)
_FIRST_RETURN_CODE = 0xF000_0000
_FETCH_ERRORS = (unicorn.UC_ERR_FETCH_UNMAPPED, unicorn.UC_ERR_FETCH_PROT)
_DATA_ERRORS = (unicorn.UC_ERR_READ_UNMAPPED, unicorn.UC_ERR_WRITE_UNMAPPED, unicorn.UC_ERR_WRITE_PROT)
# WFE and YIELD, which the engine reports as invalid once it is past them.
_HINTS = (b"\x20\xbf", b"\x10\xbf")


class Flash(Protocol):
    """What the core needs of the flash's controller."""

    busy: bool

    @property
    def boot_address(self) -> int: ...
    def program(self, address: int, size: int, value: int) -> bytes: ...


class Core:
    def __init__(
        self,
        engine: cpu.Engine,
        memory: Memory,
        time: Timeline,
        clocks: ClockTree,
        flash: Flash,
        *,
        request_reset: Callable[[], None],
        caching_changed: Callable[[], None],
    ) -> None:
        self._engine = engine
        self._memory = memory
        self._time = time
        self._flash = flash
        self.state = state = RunState(engine)
        self.bus = Bus(engine, time)
        self.nvic = nvic.Nvic(time)
        self.code: CodeWatch = CodeWatch(engine, memory, lambda: self.scb.fpu_on)
        self.scb = SystemControl(
            time,
            self.nvic,
            boot_address=lambda: flash.boot_address,
            request_reset=request_reset,
            caching_changed=caching_changed,
            fpu_turned_off=self.code.forget,
        )
        self.mpu = Mpu(time, caching_changed)
        self.systick = SysTick(time, clocks, self.nvic, state)
        self.debug = CoreDebug(time, clocks, engine, state, self.scb)
        self.dwt = Dwt(time, clocks, state, lambda: self.debug.tracing)
        self.debug.on_tracing_change = self.dwt.retime
        self.breakpoints = Breakpoints(time, engine, self.code, state, self._hit_breakpoint)
        self.exceptions = Exceptions(engine, memory, time, state, self.nvic, self.scb, self.debug)
        self._trap: int | None = None
        self._bad_address = 0
        self._flash_stores: list[tuple[int, bytes]] = []
        uc = engine.uc
        uc.hook_add(unicorn.UC_HOOK_INTR, self._trapped)
        uc.hook_add(unicorn.UC_HOOK_MEM_READ_UNMAPPED | unicorn.UC_HOOK_MEM_WRITE_UNMAPPED, self._missed)
        uc.hook_add(unicorn.UC_HOOK_MEM_WRITE_PROT, self._stored_to_flash)
        self._pristine = uc.context_save()
        engine.warm_up(self._memory.itcm)

    def reset(self) -> None:
        self._engine.uc.context_restore(self._pristine)
        self.state.halted = self.state.sleeping = self.state.locked_up = False
        try:
            table = self.scb.r[VTOR]
            self._engine.write(cpu.SP, self._memory.read_word(table) & ~3)
            self.state.branch(self._memory.read_word(table + 4))
        except BusFault:
            self.state.locked_up = True
        self._engine.write(cpu.WHOLE_XPSR, THUMB)
        self._engine.write(cpu.LR, 0xFFFF_FFFF)

    def is_cached(self, start: int, length: int) -> bool:
        return self.scb.data_cache_on and self.mpu.is_cacheable(start, length)

    def can_run(self) -> bool:
        if (
            self.state.halted
            or self.state.locked_up
            or (self._flash.busy and flash_offset(self.state.pc) is not None)
        ):
            return False
        if self.state.sleeping and self.nvic.pending & self.nvic.enabled and self.exceptions.would_wake():
            self.state.set_sleeping(False)
        return not self.state.sleeping

    def take_interrupt(self) -> bool:
        ready = bool(self.nvic.pending & self.nvic.enabled) and not self.debug.masks_interrupts
        taken = ready and self.exceptions.take_pending()
        self.code.awaiting_unmask = ready and bool(self.nvic.pending & self.nvic.enabled)
        return taken

    def execute(self, instructions: int) -> bool:
        """Runs up to so many. False if it ended in sleep, a halt, an exception or a store to the flash."""
        engine, state = self._engine, self.state
        if not state.thumb:
            engine.write(cpu.XPSR, engine.read(cpu.XPSR) & ~THUMB)
            self.exceptions.fault(nvic.USAGE_FAULT, CFSR.INVSTATE)
            return False
        if self.code.untidy:
            self.code.tidy()
        start_pc, self._trap, state.running = state.pc, None, True
        try:
            status = engine.run(start_pc, instructions)
        finally:
            count = engine.count.value
            at_limit = count > engine.limit.value
            # The count includes the instruction that the limit kept from running.
            executed = count - at_limit
            engine.count.value, state.running = 0, False
            state.instructions += executed
            self._time.base_ns += executed * self._time.cycle_ns
            state.pc = engine.read(cpu.PC)
            stored = bool(self._flash_stores) and self._settle_flash()
        if self._trap is not None:
            self._handle_trap(self._trap)
        elif status:
            return self._handle_error(status, moved=executed > 1 or state.pc != start_pc)
        elif at_limit:
            return not stored
        else:
            state.set_sleeping(True)
        return False

    def _trapped(self, uc: unicorn.Uc, number: int, _: object) -> None:
        self._trap = number
        uc.emu_stop()

    def _hit_breakpoint(self, uc: unicorn.Uc, *_: object) -> None:
        self._trapped(uc, _BREAKPOINT, None)

    def _missed(self, _uc: object, _access: int, address: int, *_: object) -> bool:
        self._bad_address = address
        return False

    def _stored_to_flash(
        self, _uc: object, _access: int, address: int, size: int, value: int, _: object
    ) -> bool:
        """The engine then stores the value as it is, so the run ends for the cells to be put right."""
        self._bad_address = address
        if not FLASH_START <= address < FLASH_START + FLASH_BYTES:
            return False
        try:
            self._flash_stores.append((address - FLASH_START, self._flash.program(address, size, value)))
        except Stop as stop:
            raise Stop(stop.cause, self.state.present_pc()) from None
        self._time.end_run()
        return True

    def _settle_flash(self) -> bool:
        for offset, cells in self._flash_stores:
            self._memory.flash[offset : offset + len(cells)] = cells
        self._flash_stores.clear()
        return True

    def _handle_trap(self, trap: int) -> None:
        exceptions = self.exceptions
        if trap in (_PREFETCH_ABORT, _EXCEPTION_EXIT):
            if self.state.pc >= _FIRST_RETURN_CODE and self.nvic.active:
                exceptions.leave(self.state.pc | 1)
            else:
                exceptions.fault(nvic.MEM_MANAGE, CFSR.IACCVIOL)
        elif trap == _SUPERVISOR_CALL:
            exceptions.fault(nvic.SV_CALL)
        elif trap == _BREAKPOINT:
            if self.debug.enabled:
                self.debug.halt(DFSR.BKPT)
            else:
                exceptions.unattended_breakpoint()
        else:
            status = {_DATA_ABORT: CFSR.UNALIGNED, _NO_COPROCESSOR: CFSR.NOCP}.get(trap, CFSR.INVSTATE)
            exceptions.fault(nvic.USAGE_FAULT, status)

    def _handle_error(self, status: int, moved: bool) -> bool:
        fault = self.exceptions.fault
        if status in _DATA_ERRORS:
            fault(nvic.BUS_FAULT, CFSR.PRECISERR, self._bad_address)
        elif status in _FETCH_ERRORS:
            fault(nvic.BUS_FAULT, CFSR.IBUSERR)
        elif status != unicorn.UC_ERR_INSN_INVALID:
            raise Stop(f"the emulator could not go on: {unicorn.UcError(status)}", self.state.pc)
        elif not self._engine.read(cpu.XPSR) & THUMB:
            fault(nvic.USAGE_FAULT, CFSR.INVSTATE)
        elif moved and self._follows_hint():
            # It hints at a wait as much as a register's read does.
            self.bus.accesses += 1
            return True
        else:
            fault(nvic.USAGE_FAULT, CFSR.UNDEFINSTR)
        return False

    def _follows_hint(self) -> bool:
        try:
            return self._memory.read(self.state.pc - 2, 2) in _HINTS
        except BusFault:
            return False
