"""Runs the core, and keeps firmware that never sleeps from taking ages.

A loop that only counts, or polls a register that is not changing, is skipped exactly. A loop that polls a
timer or a USART is run now and then, and so may see a change a little late. Any other endless work is slowed,
and so is a storm of exceptions.
"""

import numpy as np

from rig.virtual.mcu.core import engine as cpu
from rig.virtual.mcu.core.bus import SUSPECT_ACCESSES
from rig.virtual.mcu.core.loops import Step, safe_laps
from rig.virtual.mcu.core.processor import Core
from rig.virtual.mcu.fabric.chip_time import Timeline
from rig.virtual.mcu.fabric.memory import Memory

_SUSPECT_INSTRUCTIONS = 50_000
_MOST_PATIENCE = 3_200_000
_LONGEST_LAP = 64
# Fewer instructions than this are quicker run than examined.
_WORTH_SKIPPING = 1_000
# A loop too long to trace polls for as long as each stretch of so many instructions reads a register.
_UNKNOWN_POLL_INSTRUCTIONS = 1_000
# A poll comes late by this share of the wait so far, within these bounds.
_POLL_SLACK, _SHORTEST_GAP_NS, _LONGEST_GAP_NS = 1 / 32, 2_000, 1_000_000
# Over 250 ms at 216 MHz with no sleep. Each instruction then takes so many cycles.
_HOPELESS_INSTRUCTIONS, _HOPELESS_CYCLES = 55_000_000, 200
# Each alarm explains a few exceptions. Past so many unexplained, each takes longer than the one before.
_ENTRIES_PER_ALARM, _STORM_ENTRIES, _STORM_STEP_NS = 8, 200, 5_000


class Runner:
    def __init__(self, core: Core, engine: cpu.Engine, memory: Memory, time: Timeline) -> None:
        self._core, self._state, self._bus, self._nvic = core, core.state, core.bus, core.nvic
        self._memory, self._time = memory, time
        self._registers = engine.group(*cpu.R0_TO_R12, cpu.SP, cpu.LR)
        self._ram = np.frombuffer(memory.ram, dtype=np.uint32)
        self._rested_at = 0
        self._poll_pc: int | None = None
        self._has_polled = False
        self.note_event()

    def note_event(self) -> None:
        """Something has happened, so the firmware may have work to do."""
        self._bus.accesses = self._poll_instructions = 0
        self._patience = _SUSPECT_INSTRUCTIONS
        self._examine_at = self._state.instructions + _SUSPECT_INSTRUCTIONS
        self._quiet_since_ns = self._time.base_ns

    def note_rest(self) -> None:
        self._rested_at = self._state.instructions
        self._nvic.entries = 0

    def note_alarm(self) -> None:
        self._nvic.entries = max(0, self._nvic.entries - _ENTRIES_PER_ALARM)
        self.note_event()

    def _weather_storm(self) -> None:
        nvic, time = self._nvic, self._time
        nvic.entries = min(nvic.entries, _STORM_ENTRIES + _LONGEST_GAP_NS // _STORM_STEP_NS)
        spare_ns = max(0, min(time.run_end_ns, time.next_alarm_ns()) - time.base_ns)
        time.base_ns += min((nvic.entries - _STORM_ENTRIES) * _STORM_STEP_NS, spare_ns)

    def run(self, end_ns: int) -> None:
        """Gets some way towards `end_ns`, and no more than a lap of a poll past it."""
        core, time = self._state, self._time
        time.run_end_ns = end_ns
        budget = int((end_ns - time.base_ns) / time.cycle_ns) + 1
        patience = self._examine_at - core.instructions
        if self._poll_instructions:
            self._poll()
        elif patience > 0 and self._bus.accesses < SUSPECT_ACCESSES:
            self._execute(min(budget, patience))
        elif budget < _WORTH_SKIPPING:
            self._execute(budget)
        else:
            self._examine()

    def _execute(self, instructions: int) -> bool:
        uneventful = self._core.execute(instructions)
        if not uneventful:
            if self._nvic.entries > _STORM_ENTRIES and not self._state.sleeping:
                self._weather_storm()
            self.note_event()
        return uneventful

    def _spare_ns(self) -> float:
        """How much time can pass with nothing missed."""
        time, nvic = self._time, self._nvic
        if nvic.pending & nvic.enabled and self._core.exceptions.is_one_due():
            return 0
        return max(0, min(time.run_end_ns, time.next_alarm_ns()) - time.base_ns)

    def _poll(self) -> None:
        self._bus.accesses, time = 0, self._time
        if not self._execute(self._poll_instructions):
            return
        strayed = self._poll_pc not in (None, self._state.pc)
        if strayed and not self._has_polled:
            # What looked like a lap was a function that a longer loop calls twice.
            self._poll_pc, self._poll_instructions = None, _UNKNOWN_POLL_INSTRUCTIONS
            return
        if strayed or not self._bus.accesses:
            self.note_event()
            return
        self._has_polled = True
        gap_ns = max(_SHORTEST_GAP_NS, (time.base_ns - self._quiet_since_ns) * _POLL_SLACK)
        time.base_ns += min(gap_ns, _LONGEST_GAP_NS, self._spare_ns())

    def _trace_lap(self) -> list[Step] | None:
        """Empty if the core does not come back soon, and None if something happens meanwhile."""
        core, steps = self._state, list[Step]()
        while len(steps) < _LONGEST_LAP:
            steps.append(Step(core.pc, self._registers.read()))
            if not self._spare_ns() or not self._execute(1):
                return None
            if core.pc == steps[0].pc:
                return steps
        return []

    def _examine(self) -> None:
        core, bus, time = self._state, self._bus, self._time
        was_polling, bus.accesses, time.steady = bus.accesses >= SUSPECT_ACCESSES, 0, True
        began_at = core.instructions
        lap = self._trace_lap()
        lap_instructions = core.instructions - began_at
        if lap is None:
            return
        if lap and time.steady and self._skip_laps():
            # The last laps are run, and if the loop goes on it is looked at again soon.
            self._examine_at = core.instructions + 4 * lap_instructions
        elif (bus.accesses and not time.steady) if lap else was_polling:
            self._begin_polling(len(lap), lap_instructions)
        else:
            if core.instructions - self._rested_at > _HOPELESS_INSTRUCTIONS:
                self._patience = _SUSPECT_INSTRUCTIONS
                time.base_ns += min(self._spare_ns(), self._patience * _HOPELESS_CYCLES * time.cycle_ns)
            else:
                self._patience = min(2 * self._patience, _MOST_PATIENCE)
            self._examine_at = core.instructions + self._patience

    def _begin_polling(self, lap_steps: int, lap_instructions: int) -> None:
        """Time is let pass just before the loop's read, so never once the loop has been left."""
        self._poll_pc, self._has_polled, self._time.steady = None, False, True
        self._poll_instructions = _UNKNOWN_POLL_INSTRUCTIONS
        for _ in range(lap_steps):
            self._poll_pc = self._state.pc
            if not self._execute(1):
                return
            if not self._time.steady:
                if lap_instructions > 1 and self._execute(lap_instructions - 1):
                    self._poll_instructions = lap_instructions
                return

    def _snapshot(self) -> np.ndarray:
        return np.concatenate((self._ram, np.array(self._registers.read(), dtype=np.uint32)))

    def _skip_laps(self) -> bool:
        memory, time = self._memory, self._time
        itcm, start = bytes(memory.itcm), self._snapshot()
        first, middle = self._trace_lap(), self._snapshot()
        second, end = first and self._trace_lap(), self._snapshot()
        change, words = end - middle, len(self._ram)
        if not first or not second or not self._time.steady or itcm != memory.itcm:
            return False
        if not np.array_equal(change, middle - start):
            return False
        lap_ns = len(second) * time.cycle_ns
        # Short of the next alarm, so that a loop which feeds the watchdog gets to do so.
        laps = min(safe_laps(memory, first, second, change[:words].any()), int(self._spare_ns() / lap_ns) - 2)
        if laps <= 0:
            return False
        end += change * np.uint32(laps)
        self._ram[:] = end[:words]
        self._registers.write(end[words:].tolist())
        time.base_ns += laps * lap_ns
        return True
