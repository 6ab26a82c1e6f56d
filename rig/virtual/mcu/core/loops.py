"""Proves that a loop only counts, and for how many more laps it must take the same path.

If every register and word of RAM changes by the same amount in two laps running, and whatever changes is
only moved, added, subtracted and compared, then it goes on so until a comparison comes out otherwise.
"""

from functools import cache
from typing import Any, NamedTuple

from rig.virtual.mcu.fabric.memory import Memory
from rig.virtual.mcu.fabric.registers import WORD

FOREVER = 1 << 62
_HALF_RANGE = 1 << 31
_NAMES = {**{f"r{n}": n for n in range(13)}, "sb": 9, "sl": 10, "fp": 11, "ip": 12, "sp": 13, "lr": 14}
_ADDING, _SUBTRACTING = {"add", "addw", "cmn"}, {"sub", "subw", "cmp"}
_MOVING, _WORD_TRANSFERS = {"mov", "movs", "cbz", "cbnz"}, {"ldr", "str", "ldrd", "strd", "push", "pop"}


class Step(NamedTuple):
    pc: int
    # R0 to R12, SP and LR, before the instruction.
    registers: list[int]


@cache
def _decode(code: bytes, address: int) -> Any:
    import capstone

    decoder = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
    decoder.detail = True
    return next(decoder.disasm(code, address, 1), None)


def _laps_to_boundary(before: int, after: int) -> int:
    """Flags can change only where a value meets zero or changes sign."""
    change = (after - before + _HALF_RANGE & WORD) - _HALF_RANGE
    place = before % _HALF_RANGE
    if not change:
        return FOREVER
    return place and ((_HALF_RANGE - place if change > 0 else place) - 1) // abs(change)


def _laps_of_step(instruction: Any, first: list[int], second: list[int], ram_changes: bool) -> int:
    from capstone.arm import ARM_OP_IMM, ARM_OP_MEM, ARM_OP_REG

    def value(register: int, registers: list[int]) -> int:
        index = _NAMES.get(instruction.reg_name(register)) if register else None
        return 0 if index is None else registers[index]

    def changes(register: int) -> bool:
        return value(register, first) != value(register, second)

    name, operands = instruction.insn_name(), instruction.operands
    if name.startswith(("v", "it")):
        return 0
    places = [operand.mem for operand in operands if operand.type == ARM_OP_MEM]
    if any(changes(place.base) or changes(place.index) for place in places) or first[13] != second[13]:
        return 0
    if name in _WORD_TRANSFERS:
        return FOREVER
    if ram_changes and (places or name.startswith(("ldm", "stm"))):
        return 0
    if not any(map(changes, instruction.regs_access()[0])):
        return FOREVER
    if name not in _ADDING | _SUBTRACTING | _MOVING or any(operand.shift.type for operand in operands):
        return 0
    sources = operands[:1] if name.startswith("cb") else operands[-1:] if name in _MOVING else operands[-2:]
    if any(operand.type not in (ARM_OP_REG, ARM_OP_IMM) for operand in sources):
        return 0
    laps = []
    for registers in (first, second):
        values = [value(each.reg, registers) if each.type == ARM_OP_REG else each.imm for each in sources]
        laps.append([*values, sum(values) if name in _ADDING else values[0] - values[-1]])
    return min(map(_laps_to_boundary, *laps))


def safe_laps(memory: Memory, first: list[Step], second: list[Step], ram_changes: bool) -> int:
    """How many laps after these two are sure to take their path."""
    if [step.pc for step in first] != [step.pc for step in second]:
        return 0
    laps = FOREVER
    for one, other in zip(first, second, strict=True):
        instruction = _decode(memory.read(one.pc, 4), one.pc)
        if instruction is None:
            return 0
        laps = min(laps, _laps_of_step(instruction, one.registers, other.registers, ram_changes))
    return max(0, laps - 2)
