"""A USART's sending half. A whole DMA transfer goes onto the wire as one burst."""

from typing import TYPE_CHECKING

from rig.virtual.mcu.fabric.chip_time import NEVER
from rig.virtual.mcu.fabric.dma_requests import DmaStream, Sender
from rig.virtual.mcu.fabric.stops import Stop
from rig.virtual.mcu.peripherals.usart.usart_registers import CR1, CR3, ISR
from rig.virtual.wire import UartWire

if TYPE_CHECKING:
    from rig.virtual.mcu.peripherals.usart.port import Usart


class Transmitter:
    def __init__(self, usart: "Usart", sending: set[Sender]) -> None:
        self._sending = sending
        self._usart = usart
        self._time = usart.time
        self._r = usart.r
        self.stream: DmaStream | None = None
        self._wires: list[UartWire] = []
        self._routed = False
        self._baud = 0.0
        # When the last stop bit so far ends.
        self._free_ns = 0
        # The transfer under way: its bytes, when the first starts, and how many DMA has fetched.
        self._data = b""
        self._start_ns = 0
        self._fetched = 0

    def reset(self) -> None:
        self._cut(self._time.now_ns())
        self._wires, self._baud = [], 0.0

    def _cut(self, at_ns: int) -> None:
        for wire in self._wires:
            wire.cut(at_ns)
        self._free_ns = min(self._free_ns, at_ns)
        self._data = b""
        self._sending.discard(self)

    def configure(self) -> None:
        usart = self._usart
        baud = usart.baud if self._r[CR1] & CR1.TE else 0.0
        pins = usart.routed_pins(usart.place.tx)
        wires = [usart.pins.outputs[pin] for pin in pins if pin in usart.pins.outputs]
        if baud != self._baud or any(wire not in wires for wire in self._wires):
            self.catch_up()
            self._cut(self._time.now_ns())
            # Enabling the transmitter sends an idle frame.
            self._free_ns = self._time.now_ns() + round(usart.frame_ns)
        self._baud, self._wires, self._routed = baud, wires, bool(pins)
        if not self._r[CR3] & CR3.DMAT:
            self.abandon()
        self.serve()

    def _send(self, data: bytes) -> int:
        """Returns when its first start bit begins."""
        usart = self._usart
        if not self._routed:
            wired = [pin for pin in usart.place.tx.pins if pin in usart.pins.outputs]
            raise Stop(f"{usart.name} sends, but {usart.unrouted(usart.place.tx, wired)}")
        start_ns = max(self._time.now_ns(), self._free_ns)
        for wire in self._wires:
            wire.send(data, self._baud, start_ns)
        self._free_ns = start_ns + round(len(data) * usart.frame_ns)
        self._r[ISR] &= ~(ISR.TC | ISR.TXE)
        self._update_flags()
        return start_ns

    def _update_flags(self) -> None:
        now_ns, r = self._time.now_ns(), self._r
        last_start_ns = self._free_ns - round(self._usart.frame_ns)
        if now_ns >= last_start_ns:
            r[ISR] |= ISR.TXE | (ISR.TC if now_ns >= self._free_ns else 0)
        if now_ns < self._free_ns:
            self._time.alarm(self._update_flags, last_start_ns if now_ns < last_start_ns else self._free_ns)
        self._usart.update_interrupt()

    def send_byte(self, value: int) -> None:
        if not self._baud:
            raise Stop(f"{self._usart.name}_TDR was written while the transmitter was off")
        if not self._r[ISR] & ISR.TXE:
            raise Stop(f"{self._usart.name}_TDR was written while it still held a byte")
        self._send(bytes([value]))

    def serve(self) -> None:
        """Starts the stream's transfer, if all is set for it."""
        if self.stream and not self._data and self._baud and self._r[CR3] & CR3.DMAT:
            data = self.stream.unsent()
            self._start_ns = self._send(data)
            self._data, self._fetched = data, 0
            self._sending.add(self)
            self.catch_up()

    def catch_up(self) -> None:
        """DMA fetches each byte as the one before it starts."""
        stream, frame_ns = self.stream, self._usart.frame_ns
        if not self._data or not stream:
            return
        if frame_ns:
            due = int((self._time.now_ns() - self._start_ns) // frame_ns) + 2
            due = max(self._fetched, min(due, len(self._data)))
            count, self._fetched = due - self._fetched, due
            if due == len(self._data):
                self._data = b""
                self._sending.discard(self)
            stream.advance(count)
        if self._data:
            last = self._fetched + stream.bytes_to_next_flag() - 1
            self._time.alarm(self.catch_up, self._start_ns + int((last - 1) * frame_ns) + 2)
        else:
            self._time.alarm(self.catch_up, NEVER)
            self.serve()

    def check_buffer(self) -> None:
        """The burst is on the wire already, so a later change to the buffer would otherwise go unseen."""
        if self.stream and self.stream.unsent() != self._data[self._fetched :]:
            self.catch_up()
            if self._data and self.stream.unsent() != self._data[self._fetched :]:
                cause = f"the buffer that {self.stream.name} was sending changed before it had gone"
                raise Stop(cause, self.stream.enabled_at_pc)

    def abandon(self) -> None:
        """The stream is stopping: only the bytes that it has fetched go out."""
        self.catch_up()
        if self._data:
            self._cut(self._start_ns + round(self._fetched * self._usart.frame_ns) + 1)
            self._update_flags()
