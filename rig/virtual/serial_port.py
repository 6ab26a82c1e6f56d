"""Simulated USB serial devices. `attach` gives each a URL that pyserial opens like any other port."""

import itertools
import random
from collections.abc import Callable
from dataclasses import dataclass

import serial

from rig.virtual.event_clock import NS_PER_S, VirtualClock
from rig.virtual.wire import Burst, LevelWire, UartWire

SCHEME = "simulated"
# What an operating system holds for a program that does not read, and takes from one that writes ahead.
HOST_BUFFER_BYTES = 4096

_attached: dict[str, "SerialDevice"] = {}
_numbers = itertools.count(1)


@dataclass(slots=True)
class PortFaults:
    denied: bool = False
    busy: bool = False
    # Set while the port is open, the port vanishes under its user.
    unplugged: bool = False


class SerialDevice:
    """The computer's end of a USB serial device. Subclasses say where written bytes go."""

    def __init__(self, clock: VirtualClock, name: str) -> None:
        self.clock = clock
        self.name = name
        self.faults = PortFaults()
        self.is_open = False
        self.baud = 9600
        self.unread = bytearray()
        # Told whenever a program uses the port, and for how many seconds it may now wait on it.
        self.on_use: Callable[[float], None] = lambda wait_s: None
        self.enumerations = 1
        self._absent_until_ns = 0

    @property
    def is_present(self) -> bool:
        return not self.faults.unplugged and self.clock.now_ns >= self._absent_until_ns

    def replug(self, absent_s: float) -> None:
        """It leaves the bus and comes back. Whoever had it open must open it again."""
        self.enumerations += 1
        self._absent_until_ns = self.clock.now_ns + round(absent_s * NS_PER_S)
        self.closed()

    def opened(self) -> None:
        self.is_open = True

    def closed(self) -> None:
        self.is_open = False
        self.unread.clear()

    def write(self, data: bytes) -> None:
        raise NotImplementedError

    def set_rts(self, asserted: bool) -> None:
        """Only an adapter has the pin."""

    def refill(self) -> None:
        """The computer has made room. Only a device with flow control has kept what did not fit."""

    def unsent_bytes(self) -> int:
        return 0

    def discard_unsent(self) -> None:
        """Only an adapter holds bytes back."""

    def to_host(self, data: bytes) -> int:
        """Hands the computer as many bytes as it has room for, and says how many that was."""
        taken = data[: HOST_BUFFER_BYTES - len(self.unread)] if self.is_open else b""
        self.unread += taken
        return len(taken)


class UsbUartAdapter(SerialDevice):
    """A 3.3 V adapter. Each write and each change of RTS takes up to `jitter_s` to cross the USB."""

    def __init__(
        self,
        clock: VirtualClock,
        tx: UartWire | None = None,
        rx: UartWire | None = None,
        rts: LevelWire | None = None,
        *,
        jitter_s: float = 0.0,
        seed: int = 1,
        name: str = "adapter",
    ) -> None:
        super().__init__(clock, name)
        self.jitter_s = jitter_s
        self._tx = tx
        self._rts = rts
        self._chance = random.Random(seed)
        self._last_rts_ns = -1
        if rx is not None:
            rx.listeners.append(self._burst_starts)

    def closed(self) -> None:
        super().closed()
        self.set_rts(False)

    def write(self, data: bytes) -> None:
        if self._tx is not None:
            self._tx.send(data, self.baud, self._after_usb_ns())

    def set_rts(self, asserted: bool) -> None:
        if (pin := self._rts) is None:
            return
        at_ns = max(self._after_usb_ns(), self._last_rts_ns)
        if not self.jitter_s and self._last_rts_ns < self.clock.now_ns:
            pin.drive(int(not asserted))
        else:
            self._last_rts_ns = at_ns
            self.clock.call_at(at_ns, lambda: pin.drive(int(not asserted)))

    def unsent_bytes(self) -> int:
        bursts = self._tx.unfinished() if self._tx else []
        return sum(len(burst.data) - burst.bytes_done(self.clock.now_ns) for burst in bursts)

    def discard_unsent(self) -> None:
        if self._tx is not None:
            self._tx.cut()

    def _after_usb_ns(self) -> int:
        return self.clock.now_ns + round(self._chance.uniform(0, self.jitter_s) * NS_PER_S)

    def _burst_starts(self, burst: Burst) -> None:
        if self.is_open:
            baud = self.baud
            self.clock.call_at(burst.end_ns, lambda: self._burst_ends(burst, baud))

    def _burst_ends(self, burst: Burst, baud_at_start: int) -> None:
        if not self.is_open:
            return
        wrong = [baud for baud in (baud_at_start, self.baud) if not burst.readable_at(baud)]
        self.to_host(bytes(value for _, value, _ in burst.sampled_at(wrong[0])) if wrong else burst.data)


def attach(device: SerialDevice) -> str:
    if __package__ not in serial.protocol_handler_packages:
        serial.protocol_handler_packages.append(__package__)
    url = f"{SCHEME}://{device.name}-{next(_numbers)}"
    _attached[url] = device
    return url


def detach(url: str) -> None:
    _attached.pop(url, None)


def device_at(url: str) -> SerialDevice | None:
    return _attached.get(url)
