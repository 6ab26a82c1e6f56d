"""Looks at each block of code once, as the engine translates it. Coverage and checks cost nothing after."""

import struct
from collections.abc import Callable, Iterator
from typing import Any

import unicorn

from rig.virtual.mcu.core.engine import Engine
from rig.virtual.mcu.fabric.memory import FLASH_START, Memory, flash_offset
from rig.virtual.mcu.fabric.stops import Stop


def instructions(code: bytes, address: int) -> Iterator[tuple[int, int, int]]:
    """Address, first halfword, and the second or 0."""
    halfwords = iter(enumerate(struct.unpack(f"<{len(code) // 2}H", code)))
    for index, first in halfwords:
        yield address + 2 * index, first, next(halfwords, (0, 0))[1] if first >= 0xE800 else 0


def _is_floating_point(first: int, second: int) -> bool:
    return first & 0xEC00 == 0xEC00 and first & 0x0300 != 0x0300 and second & 0x0E00 == 0x0A00


def _is_double_precision(first: int, second: int) -> bool:
    """Arithmetic on doubles, or a conversion to one. The chip can load, store and pass them."""
    if first & 0xEF00 != 0xEE00:
        return False
    return second & 0x0F10 == 0x0B00 or (first & 0xFFBF == 0xEEB7 and second & 0x0FD0 == 0x0AC0)


def _may_unmask(first: int, second: int) -> bool:
    """CPSIE, or an MSR to PRIMASK, BASEPRI or FAULTMASK."""
    return first & 0xFFFC == 0xB660 or (first & 0xFFF0 == 0xF380 and second & 0xF0FC == 0x8010)


class CodeWatch:
    def __init__(self, engine: Engine, memory: Memory, fpu_on: Callable[[], bool]) -> None:
        self._engine = engine
        self._memory = memory
        self._fpu_on = fpu_on
        self.executed: set[tuple[int, int]] = set()
        # While true, a run ends after any instruction that may unmask interrupts.
        self.awaiting_unmask = False
        # `tidy` has work to do before the next run.
        self.untidy = False
        self._stale = False
        self._in_flash = False
        self._in_ram: set[tuple[int, int]] = set()
        self._unmask_hooks: dict[int, int | None] = {}
        engine.uc.hook_add(unicorn.UC_HOOK_EDGE_GENERATED, self._translated)

    def _translated(self, _uc: object, block: Any, *_: object) -> None:
        start, size = block.pc, block.size
        if not size or start >= 0x4000_0000:
            return
        offset = flash_offset(start)
        if offset is None:
            self._in_ram.add((start, start + size))
        else:
            self._in_flash = True
            self.executed.add((FLASH_START + offset, size))
        for address, first, second in instructions(self._memory.read(start, size), start):
            if _is_double_precision(first, second):
                raise Stop("a double-precision instruction, which this chip's FPU lacks", address)
            if _is_floating_point(first, second) and not self._fpu_on():
                raise Stop("a floating-point instruction while the FPU is off (SCB_CPACR)", address)
            if _may_unmask(first, second):
                # Such an instruction ends its block, so a hook on the next block sees its effect.
                following = address + (4 if second else 2)
                if following not in self._unmask_hooks:
                    self._unmask_hooks[following] = None
                    self._ask_to_tidy()

    def _unmasked(self, *_: object) -> None:
        if self.awaiting_unmask and self._engine.count.value:
            self._engine.limit.value = 0

    def _ask_to_tidy(self) -> None:
        self.untidy = True
        self._engine.limit.value = 0

    def forget(self) -> None:
        """Has all code translated, and so checked, afresh."""
        self._stale = True
        self._ask_to_tidy()

    def flash_changed(self) -> None:
        self.executed.clear()
        if self._in_flash:
            self.forget()

    def ram_changed(self, start: int, length: int) -> None:
        """By something other than the core, whose stores the engine sees for itself."""
        if any(start < end and first < start + length for first, end in self._in_ram):
            self.forget()

    def tidy(self) -> None:
        """What cannot be done while the engine runs."""
        uc, hooks = self._engine.uc, self._unmask_hooks
        if self._stale:
            for hook in filter(None, hooks.values()):
                uc.hook_del(hook)
            hooks.clear()
            self._in_ram.clear()
            uc.ctl_flush_tb()
            self._stale = self._in_flash = False
        for address in [address for address, hook in hooks.items() if hook is None]:
            hooks[address] = uc.hook_add(unicorn.UC_HOOK_BLOCK, self._unmasked, begin=address, end=address)
            uc.ctl_remove_cache(address, address + 2)
        self.untidy = False
