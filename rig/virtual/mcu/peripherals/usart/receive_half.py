"""A USART's receiving half. Bytes reach DMA in bulk, when the firmware looks or an interrupt is due."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from rig.virtual.mcu.fabric.chip_time import NEVER
from rig.virtual.mcu.fabric.dma_requests import DmaStream
from rig.virtual.mcu.fabric.stops import Stop
from rig.virtual.mcu.peripherals.usart.arrivals import Arrivals
from rig.virtual.mcu.peripherals.usart.usart_registers import CR1, CR3, ISR, RDR
from rig.virtual.wire import Burst, UartWire

if TYPE_CHECKING:
    from rig.virtual.mcu.peripherals.usart.port import Usart

# Time for the firmware to set the pin up after the USART.
_PIN_GRACE_NS = 5_000_000


class Receiver:
    def __init__(self, usart: "Usart", present_pc: Callable[[], int]) -> None:
        self._present_pc = present_pc
        self._usart = usart
        self._time = usart.time
        self._r = usart.r
        self.stream: DmaStream | None = None
        self.reset()

    def reset(self) -> None:
        self._wire: UartWire | None = None
        self._arrivals: Arrivals | None = None
        self._baud = 0.0
        self._enabled_at_pc = 0
        # NEVER while nothing is on its way.
        self._next_ns = NEVER

    def configure(self) -> None:
        usart = self._usart
        baud = usart.baud if self._r[CR1] & CR1.RE else 0.0
        wires = [
            usart.pins.inputs[pin] for pin in usart.routed_pins(usart.place.rx) if pin in usart.pins.inputs
        ]
        wire = wires[0] if wires and baud else None
        if baud and not self._baud:
            self._enabled_at_pc = self._present_pc()
        if (wire, baud) != (self._wire, self._baud):
            self.catch_up()
            self._wire, self._baud, self._arrivals = wire, baud, None
            self._time.alarm(self._check_pin, self._time.now_ns() + _PIN_GRACE_NS if baud else NEVER)
            if wire:
                self._arrivals = Arrivals(baud, round(usart.frame_ns))
                for burst in wire.unfinished():
                    self._arrivals.add(burst, self._time.now_ns())
        self.serve()

    def _check_pin(self) -> None:
        usart = self._usart
        wired = [pin for pin in usart.place.rx.pins if pin in usart.pins.inputs]
        if self._baud and (wired or self._r[CR3] & CR3.DMAR) and not usart.routed_pins(usart.place.rx):
            cause = f"{usart.name} is set to receive, but {usart.unrouted(usart.place.rx, wired)}"
            raise Stop(cause, self._enabled_at_pc)

    def hear(self, wire: UartWire, burst: Burst) -> None:
        if wire is self._wire and self._arrivals:
            self._arrivals.add(burst)
            self._plan()

    def _serving_stream(self) -> DmaStream | None:
        r = self._r
        masked = r[ISR] & ISR.ORE or (r[ISR] & ISR.FE and r[CR3] & CR3.DDRE)
        return self.stream if r[CR3] & CR3.DMAR and not masked else None

    def catch_up(self) -> None:
        if self._next_ns == NEVER or self._arrivals is None:
            return
        r = self._r
        for data, broken in self._arrivals.take(self._time.now_ns()):
            if not data:
                r[ISR] |= ISR.IDLE
                continue
            if broken:
                r[ISR] |= ISR.FE
                if r[CR3] & CR3.DMAR:
                    continue
            stream = self._serving_stream()
            if left := stream.store(data) if stream else data:
                self._hold(left)
        self._usart.update_interrupt()
        self._plan()

    def _hold(self, data: bytes) -> None:
        """RDR has room for one byte."""
        r = self._r
        if r[CR3] & CR3.OVRDIS:
            r[RDR] = data[-1]
        elif r[ISR] & (ISR.RXNE | ISR.ORE):
            r[ISR] |= ISR.ORE
            return
        else:
            r[RDR] = data[0]
            r[ISR] |= ISR.ORE if len(data) > 1 else 0
        r[ISR] |= ISR.RXNE

    def serve(self) -> None:
        """After a change that may let DMA take the waiting byte."""
        if self._r[ISR] & ISR.RXNE and (stream := self._serving_stream()):
            self._r[ISR] &= ~ISR.RXNE
            stream.store(bytes([self._r[RDR]]))
            self._usart.update_interrupt()
        self._plan()

    def abandon(self) -> None:
        """Bytes that no stream takes wait in RDR, so there is nothing to undo."""

    def _plan(self) -> None:
        self._next_ns = NEVER
        if self._arrivals:
            stream = self._serving_stream()
            in_bulk = stream and not self._r[CR3] & (CR3.EIE | CR3.DDRE)
            self._next_ns = self._arrivals.next_ns(stream.bytes_to_next_flag() if stream and in_bulk else 1)
        self._time.alarm(self.catch_up, self._next_ns)
