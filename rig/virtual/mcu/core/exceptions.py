"""When an exception is taken, and how faults escalate to HardFault and lock-up."""

from rig.virtual.mcu.core import engine as cpu
from rig.virtual.mcu.core import nvic
from rig.virtual.mcu.core.halting_debug import CoreDebug
from rig.virtual.mcu.core.run_state import RunState
from rig.virtual.mcu.core.scb import BFAR, CFSR, HFSR, SCR, VTOR, SystemControl
from rig.virtual.mcu.core.stack_frames import THUMB, Frames, is_valid_return
from rig.virtual.mcu.fabric.chip_time import Timeline
from rig.virtual.mcu.fabric.memory import Memory
from rig.virtual.mcu.fabric.stops import BusFault

_ENTRY_CYCLES, _RETURN_CYCLES = 12, 10
_LOCKUP_PC = 0xEFFF_FFFE


class Exceptions:
    def __init__(
        self,
        engine: cpu.Engine,
        memory: Memory,
        time: Timeline,
        state: RunState,
        interrupts: nvic.Nvic,
        scb: SystemControl,
        debug: CoreDebug,
    ) -> None:
        self._engine = engine
        self._memory = memory
        self._time = time
        self._core = state
        self._nvic = interrupts
        self._status = scb.r
        self._debug = debug
        self._frames = Frames(engine, memory)
        self._masks = engine.group(cpu.PRIMASK, cpu.BASEPRI, cpu.FAULTMASK)

    def would_wake(self) -> bool:
        """WFI ends for an interrupt that only PRIMASK holds back."""
        number = self._nvic.most_urgent()
        _, basepri, faultmask = self._masks.read()
        return bool(number) and self._nvic.group_priority(number) < self._nvic.execution_priority(
            0, basepri, faultmask
        )

    def _may_preempt(self, number: int) -> bool:
        return self._nvic.group_priority(number) < self._nvic.execution_priority(*self._masks.read())

    def is_one_due(self) -> bool:
        return not self._debug.masks_interrupts and self._may_preempt(self._nvic.most_urgent())

    def take_pending(self) -> bool:
        number = self._nvic.most_urgent()
        taken = self._may_preempt(number)
        if taken:
            self._enter(number)
        return taken

    def _escalated(self, number: int, reason: int = HFSR.FORCED) -> int | None:
        """The exception that a fault becomes, or None for lock-up."""
        if number != nvic.HARD_FAULT and self._nvic.enabled >> number & 1 and self._may_preempt(number):
            return number
        if not self._may_preempt(nvic.HARD_FAULT):
            self._lock_up()
            return None
        self._status[HFSR] |= reason
        return nvic.HARD_FAULT

    def _lock_up(self) -> None:
        self._core.locked_up, self._core.pc = True, _LOCKUP_PC

    def fault(self, number: int, status: int = 0, address: int | None = None) -> None:
        """`status` is for CFSR. SVC comes this way too, since it escalates alike."""
        self._status[CFSR] |= status
        if address is not None:
            self._status[CFSR] |= CFSR.BFARVALID
            self._status[BFAR] = address
        if taken := self._escalated(number):
            self._enter(taken)

    def unattended_breakpoint(self) -> None:
        if taken := self._escalated(nvic.HARD_FAULT, HFSR.DEBUGEVT):
            self._enter(taken)

    def _enter(self, number: int) -> None:
        core = self._core
        if not self._frames.push(number, core.pc):
            self._status[CFSR] |= CFSR.STKERR
            if number > nvic.HARD_FAULT:
                # The fault goes first, on the same broken frame, and the exception stays pending.
                derived = self._escalated(nvic.BUS_FAULT)
                if derived is None:
                    return
                number = derived
                self._engine.write(cpu.IPSR, number)
        self._nvic.activate(number)
        try:
            core.branch(self._memory.read_word(self._status[VTOR] + 4 * number))
        except BusFault:
            # HardFault's own vector is in the same table.
            self._status[HFSR] |= HFSR.VECTTBL
            self._lock_up()
        self._time.base_ns += _ENTRY_CYCLES * self._time.cycle_ns
        if number <= nvic.USAGE_FAULT:
            self._debug.catch_fault(number, self._status[CFSR])

    def leave(self, code: int) -> None:
        core, active = self._core, self._nvic.active
        if not is_valid_return(code, nested=len(active) > 1):
            self.fault(nvic.USAGE_FAULT, CFSR.INVPC)
            return
        try:
            pc, xpsr = self._frames.pop(code)
        except BusFault:
            self.fault(nvic.BUS_FAULT, CFSR.UNSTKERR)
            return
        if active[-1] != nvic.NMI:
            self._engine.write(cpu.FAULTMASK, 0)
        self._nvic.deactivate()
        core.branch(pc | bool(xpsr & THUMB))
        self._time.base_ns += _RETURN_CYCLES * self._time.cycle_ns
        if not active and self._status[SCR] & SCR.SLEEPONEXIT:
            core.set_sleeping(True)
