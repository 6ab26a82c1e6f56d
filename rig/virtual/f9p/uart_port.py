"""A receiver's UART, where baud and time on the wire matter."""

from rig.virtual.event_clock import NS_PER_S, VirtualClock
from rig.virtual.f9p.configuration.layers import Database
from rig.virtual.f9p.fault_switches import ReceiverFaults
from rig.virtual.f9p.ports import TX_BUFFER_BYTES, Port
from rig.virtual.wire import Burst, UartWire

_MOST_FRAMING_ERRORS_A_SECOND = 100
# Of a burst at the wrong baud so much is sampled bit by bit, and the rest is taken to fare alike.
_SAMPLED_BYTES = 24


class UartPort(Port):
    def __init__(self, clock: VirtualClock, name: str, faults: ReceiverFaults) -> None:
        super().__init__(clock, name, faults)
        self.baud = 0
        self.tx = UartWire(clock, name)
        # A wire that others drive at other times, such as the board's input.
        self._jumper: UartWire | None = None
        self._framing_errors = 0
        self._framing_second = 0

    def listen_to(self, wire: UartWire) -> None:
        wire.listeners.append(self._burst_starts)

    def set_jumper(self, wire: UartWire | None) -> None:
        if wire is self._jumper:
            return
        if self._jumper is not None:
            self._jumper.cut()
        self._jumper = wire
        if wire is not None:
            for burst in self.tx.unfinished():
                done = burst.bytes_done(self._clock.now_ns)
                wire.send(burst.data[done:], burst.baud, burst.byte_end_ns(done))

    def configure(self, config: Database) -> None:
        super().configure(config)
        if self.name == "UART2" and config.firmware.is_before("1.30"):
            self.inputs.discard("ubx")
            self.outputs.discard("ubx")
        baud = config[f"{self.name}_BAUDRATE"]
        if baud != self.baud:
            self._discard_unsent()
            self.baud = baud

    def _is_usable(self, config: Database) -> bool:
        """The wires carry only 8N1, so any other frame counts as a dead line."""
        is_8n1 = not config[f"{self.name}_DATABITS"] and not config[f"{self.name}_PARITY"]
        return is_8n1 and super()._is_usable(config)

    @property
    def _backlog_s(self) -> float:
        return self._faults.backlog_s if self.name == "UART1" else 0.0

    def pending_bytes(self) -> int:
        now_ns = self._clock.now_ns
        if self.tx.idle_from_ns <= now_ns:
            return 0
        return sum(len(burst.data) - burst.bytes_done(now_ns) for burst in self.tx.unfinished())

    def room_bytes(self) -> int:
        # The backlog asked for must fit, however long it is.
        return super().room_bytes() + round(self._backlog_s * TX_BUFFER_BYTES)

    def _transmit(self, data: bytes) -> None:
        burst = self.tx.send(data, self.baud, self._clock.now_ns + round(self._backlog_s * NS_PER_S))
        if self._jumper is not None:
            self._jumper.send(data, self.baud, burst.start_ns)

    def _discard_unsent(self) -> None:
        self.tx.cut()
        if self._jumper is not None:
            self._jumper.cut()

    def _burst_starts(self, burst: Burst) -> None:
        self._clock.call_at(burst.end_ns, lambda: self._burst_ends(burst))

    def _burst_ends(self, burst: Burst) -> None:
        if not burst.data or not self.inputs or (self.name == "UART2" and self._faults.link_cut):
            return
        second = self._clock.now_ns // NS_PER_S
        if second != self._framing_second:
            self._framing_second, self._framing_errors = second, 0
        if self._framing_errors > _MOST_FRAMING_ERRORS_A_SECOND:
            return
        if burst.readable_at(self.baud):
            self.receive(burst.data)
            return
        sample = Burst(0, burst.baud, burst.data[:_SAMPLED_BYTES])
        frames = sample.sampled_at(self.baud)
        scale = len(burst.data) / len(sample.data)
        self._framing_errors += round(scale * sum(error for _, _, error in frames))
        self.received_bytes += round(scale * len(frames))
        self.skipped_bytes += round(scale * len(frames))
