"""Puts the parts together, resets them, and keeps them in step with the bench's clock."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from rig.virtual.event_clock import Event, VirtualClock
from rig.virtual.mcu.core.engine import Engine
from rig.virtual.mcu.core.nvic import NMI
from rig.virtual.mcu.core.processor import Core
from rig.virtual.mcu.core.scb import DFSR
from rig.virtual.mcu.core.spin import Runner
from rig.virtual.mcu.fabric.chip_time import NEVER, Timeline
from rig.virtual.mcu.fabric.clock_tree import ClockTree
from rig.virtual.mcu.fabric.dma_requests import DmaRequests
from rig.virtual.mcu.fabric.memory import Memory
from rig.virtual.mcu.fabric.pin_mux import Pins
from rig.virtual.mcu.fabric.registers import Peripheral
from rig.virtual.mcu.fabric.stops import Stop, Violation
from rig.virtual.mcu.peripherals import gpio, iwdg, rcc
from rig.virtual.mcu.peripherals.dbgmcu import DbgMcu
from rig.virtual.mcu.peripherals.dma import CONTROLLERS, Dma, Reach
from rig.virtual.mcu.peripherals.flash_controller import FlashController
from rig.virtual.mcu.peripherals.pwr import Power
from rig.virtual.mcu.peripherals.timer import TIMERS, Timer, TimerPlace
from rig.virtual.mcu.peripherals.usart.placement import USARTS
from rig.virtual.mcu.peripherals.usart.port import Usart

# A busy core gets no further than this ahead of the clock.
_LONGEST_LEAD_NS = 50_000_000
# An internal reset holds NRST low for this long.
_RESET_PULSE_NS = 20_000
# A boot is costly, so firmware that resets itself this often within the pause is held for the pause.
_MOST_QUICK_RESETS, _RESET_LOOP_PAUSE_NS = 8, 200_000_000


class Chip:
    def __init__(self, clock: VirtualClock) -> None:
        self._clock = clock
        self._wake: Event | None = None
        self.violation: Violation | None = None
        self._started_ns, self._quick_resets = 0.0, 0

        engine = Engine()
        self.time = time = Timeline(engine.count, engine.limit)
        self.memory = Memory()
        engine.map_memories(self.memory)
        self.clocks = clocks = ClockTree()
        self.pins = Pins()
        self._dma_requests = DmaRequests()
        self.flash: FlashController = FlashController(
            time,
            clocks,
            self.memory,
            debugger_attached=lambda: self.core.debug.enabled,
            cells_changed=lambda: self.core.code.flash_changed(),
        )
        self.core = core = Core(
            engine,
            self.memory,
            time,
            clocks,
            self.flash,
            request_reset=partial(self._reset_itself, rcc.CSR.SFTRSTF),
            caching_changed=self._check_dma_memory,
        )
        self.dbgmcu = DbgMcu(time, clocks, lambda: core.state.halted)
        self.rcc = rcc.Rcc(time, clocks, partial(core.nvic.pend, NMI))
        power = Power(time, clocks, self.rcc)
        clocks.limit_checks += [power.check_rates, self.flash.check_wait_states]
        watchdog = iwdg.Watchdog(
            time, partial(self.dbgmcu.freezes, iwdg.FREEZE_BIT), partial(self._reset_itself, rcc.CSR.IWDGRSTF)
        )
        ports = [gpio.Gpio(time, letter, self.pins) for letter in gpio.LETTERS]
        self.usarts = [self._usart(name) for name in USARTS]
        controllers = [self._dma(number) for number in CONTROLLERS]
        self._streams = [stream for controller in controllers for stream in controller.streams]
        self._debug_domain = [core.debug, self.dbgmcu, core.dwt, core.breakpoints]
        self._system_domain: list[Peripheral] = [
            *(core.nvic, self.flash, core.scb, core.mpu, core.systick, self.rcc, power, watchdog),
            *(*ports, *self.usarts, *controllers, *self._streams),
            *(self._timer(name, place) for name, place in TIMERS.items()),
        ]
        self.peripherals = clocks.users = self._system_domain + self._debug_domain
        core.bus.attach(self.peripherals)
        self._runner = Runner(core, engine, self.memory, time)

    def _usart(self, name: str) -> Usart:
        place = USARTS[name]
        return Usart(
            self.time,
            name,
            clock_hz=partial(self.rcc.usart_hz, list(USARTS).index(name), place.gate[0]),
            interrupt=self.core.nvic.line(place.irq),
            pins=self.pins,
            dma=self._dma_requests,
            present_pc=self.core.state.present_pc,
        )

    def _dma(self, number: int) -> Dma:
        reach = Reach(self.memory, self._dma_requests, self.core.is_cached, self.core.state.present_pc)
        return Dma(self.time, number, reach, [self.core.nvic.line(irq) for irq in CONTROLLERS[number][2]])

    def _timer(self, name: str, place: TimerPlace) -> Timer:
        def clock_hz() -> float:
            return 0 if self.dbgmcu.freezes(place.bit) else self.clocks.apb1_timer_hz

        return Timer(self.time, name, clock_hz, self.core.nvic.line(place.irq))

    def _check_dma_memory(self) -> None:
        for stream in self._streams:
            if stream.client:
                stream.check_memory()

    def power_on(self) -> None:
        self.memory.lose_power()
        for peripheral in self._debug_domain:
            peripheral.reset()
        self.core.scb.r[DFSR] = self.rcc.r[rcc.CSR] = 0
        self.reset(rcc.CSR.reset)

    def _reset_itself(self, cause: int) -> None:
        quick = self.time.base_ns - self._started_ns < _RESET_LOOP_PAUSE_NS and not self.core.debug.enabled
        count = self._quick_resets + 1 if quick else 0
        self.reset(cause)
        self._quick_resets = count
        if count > _MOST_QUICK_RESETS:
            self.time.base_ns = self._started_ns = self.time.base_ns + _RESET_LOOP_PAUSE_NS

    def reset(self, cause: int = 0) -> None:
        """RAM and the debug registers are kept."""
        self.violation = None
        self.rcc.r[rcc.CSR] |= cause | rcc.CSR.PINRSTF
        self.time.clear()
        self.core.debug.enter_reset()
        for peripheral in self._system_domain:
            peripheral.reset()
        self.time.base_ns += _RESET_PULSE_NS
        self.core.reset()
        self.core.code.forget()
        self.rcc.apply()
        if not self.core.state.held_in_reset:
            self.leave_reset()

    def leave_reset(self) -> None:
        self._started_ns, self._quick_resets = self.time.base_ns, 0
        self.core.reset()
        self._runner.note_event()
        self._runner.note_rest()
        self.core.debug.leave_reset()

    def write_ram(self, address: int, data: bytes) -> None:
        """As a debugger does."""
        self.memory.write(address, data)
        self.core.code.ram_changed(address, len(data))
        self._runner.note_event()

    @contextmanager
    def visited(self) -> Iterator[None]:
        """Around anything that is done to the chip from outside."""
        self.catch_up()
        try:
            yield
            self._ring_alarms()
        except Stop as stop:
            self._stop(stop)
        finally:
            self.schedule()

    def catch_up(self) -> None:
        if self.time.base_ns < self._clock.now_ns:
            self.time.base_ns = self._clock.now_ns

    def _stop(self, stop: Stop) -> None:
        self.violation = self.violation or Violation(
            stop.cause, self.core.state.pc if stop.pc is None else stop.pc
        )

    def _ring_alarms(self) -> int:
        """Returns the time of the next."""
        time = self.time
        while (alarm_ns := time.next_alarm_ns()) <= time.base_ns and not self.violation:
            time.ring_next()
            self._runner.note_alarm()
        return alarm_ns

    def schedule(self) -> None:
        at_ns = NEVER
        if not self.violation and not self.core.state.held_in_reset:
            at_ns = int(self.time.base_ns) + 1 if self.core.can_run() else self.time.next_alarm_ns()
        if self._wake:
            if self._wake.at_ns == at_ns:
                return
            self._wake.cancel()
        self._wake = None if at_ns == NEVER else self._clock.call_at(at_ns, self._advance)

    def _advance(self) -> None:
        """Runs ahead of the clock, but never past another device's next event."""
        clock, self._wake = self._clock, None
        self.catch_up()
        end_ns = min(clock.horizon_ns, clock.next_event_ns() or NEVER, clock.now_ns + _LONGEST_LEAD_NS)
        try:
            self._run_until(max(end_ns, clock.now_ns))
        except Stop as stop:
            self._stop(stop)
        finally:
            self.schedule()

    def _run_until(self, end_ns: int) -> None:
        core, time, runner = self.core, self.time, self._runner
        while True:
            alarm_ns = self._ring_alarms()
            if not core.can_run():
                runner.note_rest()
                return
            if time.base_ns > end_ns:
                return
            entered = core.take_interrupt()
            if self.core.debug.stepping:
                if not entered:
                    core.execute(1)
                self.core.debug.halt(DFSR.HALTED)
            elif entered:
                runner.note_event()
            else:
                runner.run(min(end_ns, alarm_ns))
                for transmitter in tuple(self._dma_requests.sending):
                    transmitter.check_buffer()
