"""A receiver's own USB port."""

from rig.virtual.event_clock import VirtualClock
from rig.virtual.f9p.fault_switches import ReceiverFaults
from rig.virtual.f9p.ports import Port
from rig.virtual.serial_port import HOST_BUFFER_BYTES, SerialDevice


class UsbPort(Port):
    """It sends only while a program has the port open, and backs up when that program does not read."""

    def __init__(self, clock: VirtualClock, name: str, faults: ReceiverFaults) -> None:
        super().__init__(clock, "USB", faults)
        self.device = _UsbDevice(clock, name, self)

    @property
    def is_sending(self) -> bool:
        return self.device.is_open and super().is_sending

    def pending_bytes(self) -> int:
        self.device.refill()
        return len(self.device.queued)

    def room_bytes(self) -> int:
        # USB is fast enough for the computer's buffer to count as the receiver's.
        return super().room_bytes() + HOST_BUFFER_BYTES - len(self.device.unread)

    def _transmit(self, data: bytes) -> None:
        self.device.queued += data
        self.device.refill()

    def _discard_unsent(self) -> None:
        self.device.queued.clear()


class _UsbDevice(SerialDevice):
    def __init__(self, clock: VirtualClock, name: str, port: Port) -> None:
        super().__init__(clock, name)
        self.queued = bytearray()
        self._port = port

    def write(self, data: bytes) -> None:
        self._port.receive(data)

    def refill(self) -> None:
        if self.queued:
            del self.queued[: self.to_host(bytes(self.queued))]

    def closed(self) -> None:
        super().closed()
        self.queued.clear()
