"""Exception entry and return: the stack frame, with the FPU's registers when they are in use."""

import struct

from rig.virtual.mcu.core import engine as cpu
from rig.virtual.mcu.fabric.memory import Memory
from rig.virtual.mcu.fabric.stops import BusFault, Stop

THUMB = 1 << 24
_EXCEPTION_NUMBER, _REALIGNED, _FLAGS = 0x1FF, 1 << 9, 0xF80F_0000
_UNPRIVILEGED, _PROCESS_STACK, _FP_ACTIVE = 1, 2, 4
_RETURN_BASE, _RETURN_BASIC, _RETURN_THREAD, _RETURN_PROCESS = 0xFFFF_FFE1, 0x10, 0x08, 0x04
_BASIC, _FLOATING = struct.Struct("<8I"), struct.Struct("<17I4x")


def is_valid_return(code: int, nested: bool) -> bool:
    if code & ~(_RETURN_BASIC | _RETURN_THREAD | _RETURN_PROCESS) != _RETURN_BASE:
        return False
    return not code & (_RETURN_THREAD | _RETURN_PROCESS) if nested else bool(code & _RETURN_THREAD)


class Frames:
    def __init__(self, engine: cpu.Engine, memory: Memory) -> None:
        self._engine = engine
        self._memory = memory
        saved = (*cpu.R0_TO_R12[:4], cpu.R0_TO_R12[12], cpu.LR)
        self._before_entry = engine.group(*saved, cpu.XPSR, cpu.SP, cpu.CONTROL)
        self._floating = engine.group(*cpu.S0_TO_S31[:16], cpu.FPSCR)
        # The order matters: CONTROL selects a stack only in thread mode.
        self._entry = engine.group(cpu.SP, cpu.CONTROL, cpu.WHOLE_XPSR, cpu.LR)
        self._return = engine.group(*saved, cpu.WHOLE_XPSR, cpu.CONTROL, cpu.SP)

    def push(self, number: int, return_pc: int) -> bool:
        """Enters handler mode. False if the stack had no room, which still moves its pointer."""
        *saved, xpsr, sp, control = self._before_entry.read()
        if control & _UNPRIVILEGED:
            raise Stop("unprivileged code, which is not modelled", return_pc)
        floating = control & _FP_ACTIVE
        frame = _BASIC.pack(*saved, return_pc, xpsr | (_REALIGNED if sp & 4 else 0))
        if floating:
            frame += _FLOATING.pack(*self._floating.read())
        sp = (sp & ~7) - len(frame) & 0xFFFF_FFFF
        code = _RETURN_BASE | (0 if floating else _RETURN_BASIC)
        if not xpsr & _EXCEPTION_NUMBER:
            code |= _RETURN_THREAD | (_RETURN_PROCESS if control & _PROCESS_STACK else 0)
        self._entry.write((sp, 0, xpsr & _FLAGS | THUMB | number, code))
        try:
            self._memory.write(sp, frame)
        except BusFault:
            return False
        return True

    def pop(self, code: int) -> tuple[int, int]:
        """Returns the pc and xPSR to go on with. Raises BusFault, with nothing changed, for a lost frame."""
        on_process_stack, floating = code & _RETURN_PROCESS, not code & _RETURN_BASIC
        sp = self._engine.read(cpu.PSP if on_process_stack else cpu.MSP)
        size = _BASIC.size + (_FLOATING.size if floating else 0)
        content, offset = self._memory.find(sp, size)
        *saved, pc, xpsr = _BASIC.unpack_from(content, offset)
        if floating:
            self._floating.write(_FLOATING.unpack_from(content, offset + _BASIC.size))
        control = (_PROCESS_STACK if on_process_stack else 0) | (_FP_ACTIVE if floating else 0)
        self._return.write((*saved, xpsr & ~_REALIGNED, control, sp + size + (4 if xpsr & _REALIGNED else 0)))
        return pc & ~1, xpsr
