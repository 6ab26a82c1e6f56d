"""Carries bytes between a simulated serial device and whatever a program outside opens."""

from typing import Protocol

from rig.virtual.serial_port import HOST_BUFFER_BYTES, SerialDevice


class Outlet(Protocol):
    """What the program opens. No method waits."""

    @property
    def url(self) -> str:
        """As a bench file names it."""

    @property
    def baud(self) -> int | None:
        """What the program has set, where that can be known."""

    def watched(self) -> list[int]:
        """The descriptors that turn readable when there is work."""

    def read(self, limit_bytes: int) -> bytes | None:
        """None while no program has it open."""

    def write(self, data: bytes) -> int:
        """How many bytes there was room for."""

    def set_present(self, present: bool) -> None:
        """While absent it cannot be opened, and a program that had it open has lost it."""

    def close(self) -> None: ...


class Line:
    """It keeps no bytes of its own, so a program that does not read meets the device's own overflow."""

    def __init__(self, device: SerialDevice, outlet: Outlet) -> None:
        self.outlet = outlet
        self._device = device
        self._enumeration = device.enumerations
        self._is_full = False

    def watched(self) -> list[int]:
        return [] if self._is_full else self.outlet.watched()

    def exchange(self) -> None:
        """Called with the clock's lock held."""
        device, outlet = self._device, self.outlet
        present = device.is_present and device.enumerations == self._enumeration
        self._enumeration = device.enumerations
        outlet.set_present(present)
        self._is_full = present and device.unsent_bytes() >= HOST_BUFFER_BYTES
        data = b"" if self._is_full else outlet.read(HOST_BUFFER_BYTES) if present else None
        if data is None:
            if device.is_open:
                device.closed()
            return
        if not device.is_open:
            device.opened()
        device.baud = outlet.baud or device.baud
        device.on_use(0.0)
        if data:
            device.write(data)
        while device.unread and (count := outlet.write(bytes(device.unread))):
            del device.unread[:count]
            device.refill()
