"""The eight hardware breakpoints, in the second version of the FPB."""

from collections.abc import Callable, Iterator
from functools import partial

import unicorn

from rig.virtual.mcu.core.code_watch import CodeWatch
from rig.virtual.mcu.core.engine import Engine
from rig.virtual.mcu.core.run_state import RunState
from rig.virtual.mcu.fabric.chip_time import Timeline
from rig.virtual.mcu.fabric.registers import Peripheral, Port, Register, declared

CTRL = Register(0x0, 0x1000_0080, flags=True, ENABLE=0, KEY=1)
COMP0, COMP1, COMP2, COMP3, COMP4, COMP5, COMP6, COMP7 = (Register(0x8 + 4 * n) for n in range(8))


class Breakpoints(Peripheral):
    registers = declared(globals())

    def __init__(
        self, time: Timeline, engine: Engine, code: CodeWatch, state: RunState, hit: Callable[..., None]
    ) -> None:
        super().__init__(time, "FP", 0xE000_2000)
        self._engine = engine
        self._code = code
        self._state = state
        self._hit = hit
        self._hooks: dict[int, int] = {}

    def reset(self) -> None:
        super().reset()
        self._apply()

    def ports(self) -> Iterator[Port]:
        return (port._replace(write=partial(self._set, port.register)) for port in super().ports())

    def _set(self, register: Register, value: int) -> None:
        if self._state.debugger_has_bus and (register is not CTRL or value & CTRL.KEY):
            self.r[register] = CTRL.reset | value & CTRL.ENABLE if register is CTRL else value
            self._apply()

    def _apply(self) -> None:
        values = [self.r[register] for register in self.registers if register is not CTRL]
        wanted = {value & ~1 for value in values if value & 1 and self.r[CTRL] & CTRL.ENABLE}
        uc = self._engine.uc
        for address in wanted ^ set(self._hooks):
            if address in wanted:
                self._hooks[address] = uc.hook_add(
                    unicorn.UC_HOOK_CODE, self._hit, begin=address, end=address
                )
            else:
                uc.hook_del(self._hooks.pop(address))
            self._code.forget()
