"""One timer's registers. It counts only when it is looked at, or when someone would notice an event."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

from rig.virtual.event_clock import NS_PER_S
from rig.virtual.mcu.fabric.chip_time import NEVER, Timeline
from rig.virtual.mcu.fabric.cycle_source import CycleSource
from rig.virtual.mcu.fabric.dma_requests import DmaRequests, RequestLine
from rig.virtual.mcu.fabric.pin_mux import Pins
from rig.virtual.mcu.fabric.registers import InterruptLine, Peripheral, Port, Register, field
from rig.virtual.mcu.fabric.triggers import Rhythm, Triggers
from rig.virtual.mcu.peripherals.timer import timer_registers as tim
from rig.virtual.mcu.peripherals.timer.channel import OUTPUT, Channel
from rig.virtual.mcu.peripherals.timer.counter import Counter
from rig.virtual.mcu.peripherals.timer.timer_inputs import TimerInputs
from rig.virtual.mcu.peripherals.timer.timer_outputs import RESTARTED, UPDATED, TimerOutputs
from rig.virtual.mcu.peripherals.timer.timer_placement import TIMERS
from rig.virtual.mcu.peripherals.timer.timer_registers import ARR, BDTR, CNT, CR1, CR2, DCR, DIER, EGR, SR

_UIF = SR.UIF
_COUNTED = SR.UIF | SR.CC1IF | SR.CC2IF | SR.CC3IF | SR.CC4IF
# The flags of each of an advanced timer's four interrupts.
_INTERRUPT_FLAGS = (SR.UIF, _COUNTED & ~SR.UIF, SR.TIF | SR.COMIF, SR.BIF)
_SETTINGS = (CR1, CR2, tim.SMCR, DIER, *tim.CCMRS, tim.CCER, BDTR, tim.OR)
# What each level of BDTR's LOCK adds to the bits that it freezes.
_LOCKED = (
    {BDTR: ~(BDTR.MOE | BDTR.OSSI | BDTR.OSSR), CR2: 0x5_7F00},
    {BDTR: BDTR.OSSI | BDTR.OSSR, tim.CCER: 0x22_AAAA},
    dict.fromkeys(tim.CCMRS, 0x101_7878),
)
_NUMBERS = (CNT, tim.PSC, ARR, *tim.CCRS, tim.DMAR)
_UIF_COPY = 1 << 31


class TimerWiring(NamedTuple):
    # 0 while it is frozen or the clocks are stopped.
    clock_hz: Callable[[], float]
    # The LSI's and the LSE's, or 0 for one that is off.
    slow_clocks_hz: Callable[[], tuple[float, float]]
    interrupts: list[InterruptLine]
    pins: Pins
    triggers: Triggers
    requests: DmaRequests


class Timer(Peripheral):
    registers = tim.REGISTERS
    steady = repeatable_writes = True

    def __init__(self, time: Timeline, name: str, wiring: TimerWiring) -> None:
        self.place = place = TIMERS[name]
        super().__init__(time, name, place.base, place.gate)
        self.wiring = wiring
        self._mask = mask = place.bits[CNT]
        self.channels = [Channel(at, self.r, mask) for at, ccr in enumerate(tim.CCRS) if ccr in place.bits]
        self.counter = Counter(self.r, mask, self.channels, self._at_mark)
        self.inputs, self._outputs = TimerInputs(self), TimerOutputs(self)
        self._source = CycleSource(time)
        flags = _INTERRUPT_FLAGS if len(place.irqs) > 1 else (0xFF,)
        self._interrupts = list(zip(wiring.interrupts, flags, strict=True))
        self._asking = self._burst_index = self._burst_accesses = self._cycles_since_mark = 0
        # Flags that came again before they were cleared, for which no more alarms are set.
        self._muted = 0
        # Until then CNT alone changes.
        self.next_mark_ns = NEVER
        # While it is a plain time base with an alarm at each turn: the flags that a turn raises.
        self._tick_events = 0
        # Within its own work, which what it sets off may come back into. It then stands at one instant.
        self._busy = False
        # Nothing has been written since its reset.
        self._untouched = True
        self.r[ARR] = mask
        wiring.pins.listeners.append(self._rerouted)

    def reset(self) -> None:
        if self._untouched:
            return
        super().reset()
        self.r[ARR] = self._mask
        for channel in self.channels:
            channel.reset()
        self.counter.reset()
        self._outputs.stage.reset()
        self._source.set_rate(0)
        self._burst_index = self._muted = 0
        self._busy = False
        self.refresh()
        self._untouched = True

    def ports(self) -> Iterator[Port]:
        channels = {channel.register: channel for channel in self.channels}
        for port in super().ports():
            register = port.register
            if register not in self.place.bits and register is not SR:
                port = port._replace(write=self.ignore)
            elif register in channels:
                port = port._replace(read=partial(self._read_ccr, channels[register]))
                port = port._replace(write=partial(self._store, register))
            elif register not in (SR, EGR, tim.DMAR):
                port = port._replace(write=partial(self._store, register))
            if register in _NUMBERS:
                port = port._replace(write_narrow=partial(_write_repeated, port.write))
            yield port

    @cached_property
    def _by_offset(self) -> dict[int, Port]:
        return {port.register.offset: port for port in self.ports()}

    def count(self) -> None:
        """Up to now."""
        if not self._busy and self._source.hz:
            self._busy = True
            try:
                self.counter.run(self._source.take())
                if self.time.now_ns() >= self.next_mark_ns:
                    self._plan()
            finally:
                self._busy = False

    def react(self, change: Callable[[int], None], value: int) -> None:
        """Makes a change at the present count, and then plans afresh. An unclocked timer makes none."""
        if self.clocked:
            self._apply(change, value)

    def _apply(self, change: Callable[[int], None], value: int) -> None:
        if self._busy:
            change(value)
            self.counter.modulate()
            return
        self._busy = True
        try:
            self.counter.run(self._source.take())
            change(value)
            self.counter.modulate()
            if self._outputs.taken:
                self._outputs.send(0)
            self._plan()
        finally:
            self._busy = False

    def refresh(self) -> None:
        self._apply(self._rewire, 0)

    def retime(self) -> None:
        if not self._untouched:
            self.refresh()

    def _rerouted(self) -> None:
        if self.channels and not self._untouched:
            self.refresh()

    def _rewire(self, _: int) -> None:
        self.inputs.connect()
        self._outputs.survey()
        self._outputs.align_levels()

    def note_output_polled(self) -> None:
        counter = self.counter
        if self.next_mark_ns != NEVER:
            to_mark = counter.ticks_to_compare(-1, counter.ticks_to_turn()) * counter.divider - counter.spare
            self._source.note_polled(to_mark, counter.ticks_per_turn * counter.divider)

    def mark_time_ns(self, later_cycles: int = 0) -> int:
        """Of the mark at which the counter stands, which may be a little while ago."""
        if self._source.hz:
            return self._source.time_after_ns(later_cycles - self._cycles_since_mark)
        return self.time.now_ns()

    def _at_mark(self, events: int) -> bool:
        r = self.r
        self._muted |= r[SR] & events
        if events & SR.UIF and r[BDTR] & BDTR.AOE:
            r[BDTR] |= BDTR.MOE
            self.inputs.hold_breaks()
        r[SR] |= events
        if not self._outputs.taken:
            return False
        self._cycles_since_mark = self.counter.spare
        self.announce(events)
        self._cycles_since_mark = 0
        return bool(self._outputs.noticed)

    def announce(self, events: int) -> None:
        self.r[SR] |= events & ~(RESTARTED | UPDATED)
        self.time.steady = False
        if self._outputs.taken:
            # DMA may clear a capture's flag at once, and its interrupt comes all the same.
            self._update_interrupts()
            self._outputs.send(events)

    def _update_interrupts(self) -> None:
        status = self.r[SR]
        asking = (status | status >> 1 & SR.BIF) & self.r[DIER] & 0xFF
        if asking != self._asking:
            self._asking = asking
            for interrupt, flags in self._interrupts:
                interrupt(asking & flags)

    def _plan(self) -> None:
        r, counter, source = self.r, self.counter, self._source
        self._update_interrupts()
        runs = self.clocked and r[CR1] & CR1.CEN and (not self.inputs.in_use or self.inputs.takes_inner_clock)
        source.set_rate(self.wiring.clock_hz() if runs else 0)
        if self._outputs.taken:
            self._outputs.publish_rhythm(self._rhythm)
        alarm_ns = self.next_mark_ns = NEVER
        self._tick_events = 0
        if source.hz and counter.top:
            to_turn = counter.ticks_to_turn()
            to_mark = counter.ticks_to_compare(-1, to_turn)
            self.next_mark_ns = source.time_after_ns(to_mark * counter.divider - counter.spare)
            if noticed := r[DIER] & _COUNTED & ~self._muted | self._outputs.noticed:
                ticks = to_turn if to_mark == to_turn else counter.ticks_to_compare(noticed, to_turn)
                if noticed == SR.UIF:
                    ticks += counter.repeats * counter.ticks_per_turn
                alarm_ns = source.time_after_ns(ticks * counter.divider - counter.spare)
                if not self._outputs.taken and not r[BDTR] and noticed & SR.UIF:
                    self._tick_events = counter.plain_lap_events()
        self.time.alarm(self._ring, alarm_ns)

    def _ring(self) -> None:
        """A time base's tick is the commonest event of all, so it is spelt out for speed."""
        r, counter, source = self.r, self.counter, self._source
        if self._tick_events and not r[SR] & _UIF:
            lap = (counter.top + 1) * counter.divider
            counter.spare += source.take()
            if 0 <= (spare := r[CNT] * counter.divider + counter.spare - lap) < lap:
                r[CNT], counter.spare = 0, spare
                r[SR] |= self._tick_events
                self._update_interrupts()
                self.next_mark_ns = source.time_after_ns(lap - spare)
                self.time.alarm(self._ring, self.next_mark_ns)
                return
        self._count_and_plan()

    def _count_and_plan(self) -> None:
        self.next_mark_ns = 0
        self.count()

    def _rhythm(self) -> Rhythm | None:
        """Of its updates, if they will go on as they are."""
        r, counter, source = self.r, self.counter, self._source
        if not source.hz or r[CR1] & (CR1.OPM | CR1.UDIS) or not r[CNT] <= counter.top > 0:
            return None
        ticks = counter.ticks_to_turn() + counter.repeats * counter.ticks_per_turn
        period = (r[tim.RCR] + 1) * counter.ticks_per_turn * counter.divider
        if (counter.divider, counter.top) != (r[tim.PSC] + 1, r[ARR]) or ticks * counter.divider > period:
            return None
        next_ns = source.time_after_ns(ticks * counter.divider - counter.spare)
        return Rhythm(next_ns, period * NS_PER_S / source.hz)

    def _look(self) -> None:
        """Before a read of anything but CNT that the counter may change."""
        if self.time.now_ns() >= self.next_mark_ns:
            self.count()
        self.time.changes_at(self.next_mark_ns)

    def read_sr(self) -> int:
        if not self._tick_events:
            self._look()
        return self.r[SR]

    def read_cr1(self) -> int:
        if self.r[CR1] & (CR1.OPM | CR1.CMS):
            self._look()
        return self.r[CR1]

    def read_bdtr(self) -> int:
        if self.r[BDTR] & BDTR.AOE:
            self._look()
        return self.r[BDTR]

    def read_cnt(self) -> int:
        r, counter, source = self.r, self.counter, self._source
        if self.time.now_ns() >= self.next_mark_ns:
            self.count()
        count = r[CNT]
        if self.next_mark_ns != NEVER and not self._busy:
            ticks = (counter.spare + source.peek()) // counter.divider
            count += -ticks if r[CR1] & CR1.DIR else ticks
            source.note_polled((ticks + 1) * counter.divider - counter.spare, counter.divider)
        if r[CR1] & CR1.UIFREMAP:
            return count & ~_UIF_COPY | (_UIF_COPY if r[SR] & SR.UIF else 0)
        return count

    def _read_ccr(self, channel: Channel) -> int:
        if channel.source != OUTPUT and self.r[SR] & channel.flag:
            self.write_sr(~channel.flag)
        return self.r[channel.register]

    def write_sr(self, value: int) -> None:
        r = self.r
        if not self._tick_events and self.time.now_ns() >= self.next_mark_ns:
            self.count()
        if not (cleared := r[SR] & ~value):
            self.time.changes_at(self.next_mark_ns)
            return
        r[SR] ^= cleared
        self.time.steady = False
        if cleared & (SR.BIF | SR.B2IF):
            self.inputs.hold_breaks()
        self._update_interrupts()
        unmuted = self._muted & cleared & r[DIER]
        self._muted &= ~cleared
        if unmuted:
            self._count_and_plan()

    def _store(self, register: Register, value: int) -> None:
        value &= self.place.bits[register]
        # A loop that writes the same duty or period again and again can be skipped.
        if value != self.r[register] or register in (CNT, CR1, BDTR, DCR):
            self._untouched = self.time.steady = False
            self._apply(partial(self._set, register), value)

    def _set(self, register: Register, value: int) -> None:
        r, counter = self.r, self.counter
        held = (
            CR1.DIR if register is CR1 and (counter.encodes or (r[CR1] & CR1.CMS and value & CR1.CMS)) else 0
        )
        for locked in _LOCKED[: field(r[BDTR], BDTR.LOCK)]:
            held |= locked.get(register, 0)
        value = value & ~held | r[register] & held
        if register in tim.CCRS:
            self.channels[tim.CCRS.index(register)].write(value)
            return
        r[register] = value
        if register in (ARR, CR1) and not r[CR1] & CR1.ARPE:
            counter.top = r[ARR]
        if register is DCR:
            self._burst_index = 0
        elif register in _SETTINGS:
            self._configure_channels(holds_back=bool(r[CR2] & CR2.CCPC))
            self._rewire(0)

    def _configure_channels(self, *, holds_back: bool) -> None:
        for channel in self.channels:
            channel.configure(self.name, holds_back=holds_back and channel.index < 3)
        self.counter.sort_channels()
        self.counter.modulate()

    def commutate(self) -> None:
        self._configure_channels(holds_back=False)
        self.announce(SR.COMIF)

    def restart(self) -> None:
        self.announce(self.counter.restart() | RESTARTED | (0 if self.r[CR1] & CR1.UDIS else UPDATED))

    def write_egr(self, value: int) -> None:
        self._untouched = self.time.steady = False
        self._apply(self._generate, value & self.place.bits[EGR])

    def _generate(self, events: int) -> None:
        if events & EGR.UG:
            self.restart()
        if events & EGR.COMG:
            self.commutate()
        if events & (EGR.BG | EGR.B2G):
            self.r[BDTR] &= ~BDTR.MOE
        for channel in self.channels:
            if events & channel.flag and channel.source != OUTPUT:
                events ^= channel.flag
                self.inputs.capture(channel)
        self.announce(events & ~(EGR.UG | EGR.COMG))

    def request_burst(self, line: RequestLine) -> None:
        """A stream that answers at DMAR is asked again, until it has been through DCR's registers."""
        accesses = self._burst_accesses
        line.pulse()
        while self._burst_index and self._burst_accesses != accesses:
            accesses = self._burst_accesses
            line.pulse()

    def _next_in_burst(self) -> Port | None:
        control, index = self.r[DCR], self._burst_index
        self._burst_index = index + 1 if index < field(control, DCR.DBL) else 0
        self._burst_accesses += 1
        self.time.steady = False
        offset = 4 * (field(control, DCR.DBA) + index)
        return None if offset == tim.DMAR.offset else self._by_offset.get(offset)

    def read_dmar(self) -> int:
        port = self._next_in_burst() if DCR in self.place.bits else None
        return port.read() if port else 0

    def write_dmar(self, value: int) -> None:
        if port := self._next_in_burst():
            port.write(value)


def _write_repeated(write: Callable[[int], None], value: int, size: int) -> None:
    """The bus repeats a byte or a halfword over the word, which shows in a wider register."""
    write(value * (0x0101_0101 if size == 1 else 0x0001_0001))
