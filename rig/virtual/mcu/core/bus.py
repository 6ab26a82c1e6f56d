"""Leads each access to its register, and refuses those that the chip would get quietly wrong."""

from collections.abc import Callable, Iterable

from rig.virtual.mcu.core.engine import PC, Engine
from rig.virtual.mcu.fabric.chip_time import Timeline
from rig.virtual.mcu.fabric.registers import Peripheral, Port
from rig.virtual.mcu.fabric.stops import BusFault, Stop

PERIPHERALS_START, CORE_START = 0x4000_0000, 0xE000_0000
_WINDOWS = ((PERIPHERALS_START, 0x8_0000), (0x5000_0000, 0x7_0000), (CORE_START, 0x10_0000))
# So many accesses with no event between them suggest a loop that waits.
SUSPECT_ACCESSES = 200


class Bus:
    def __init__(self, engine: Engine, time: Timeline) -> None:
        self._engine = engine
        self._time = time
        self.ports: dict[int, Port] = {}
        self.accesses = 0
        for start, size_bytes in _WINDOWS:
            engine.map_registers(start, size_bytes, *self._callbacks(start))

    def attach(self, peripherals: Iterable[Peripheral]) -> None:
        for peripheral in peripherals:
            self.ports.update({peripheral.base + port.register.offset: port for port in peripheral.ports()})

    def _callbacks(self, start: int) -> tuple[Callable[..., int], Callable[..., None]]:
        ports, engine, time = self.ports, self._engine, self._time

        def read(_: object, offset: int, size: int) -> int:
            try:
                port = ports.get(start + offset)
                if port is None or not port[0].clocked:
                    port = self._checked(start + offset, "read")
                self.accesses += 1
                if self.accesses == SUSPECT_ACCESSES:
                    engine.limit.value = 0
                if not port[0].steady:
                    time.steady = False
                return port[2]() if size == 4 else _part(port[2](), offset, size)
            except BaseException as error:
                self._abort(error)
                return 0

        def write(_: object, offset: int, size: int, value: int) -> None:
            try:
                port = ports.get(start + offset)
                if port is None or not port[0].clocked:
                    port = self._checked(start + offset, "write")
                if not port[0].repeatable_writes:
                    time.steady = False
                if size != 4:
                    value = _merged(port, offset, size, value)
                if value & port[1].unmodelled:
                    raise Stop(_unmodelled_bits(port, value))
                port[3](value)
            except BaseException as error:
                self._abort(error)

        return read, write

    def _abort(self, error: BaseException) -> None:
        if isinstance(error, Stop) and error.pc is None:
            error.pc = self._engine.read(PC)
        self._engine.abort(error)

    def _checked(self, address: int, verb: str) -> Port:
        port = self.ports.get(address & ~3)
        if port is None:
            raise Stop(f"a {verb} at {address:#010x}, where no register is modelled")
        peripheral = port.peripheral
        if not peripheral.clocked and peripheral.gate:
            bus, bit = peripheral.gate
            raise Stop(
                f"a {verb} of {peripheral.name}_{port.register.name} while its clock is off"
                f" (RCC_{bus}ENR bit {bit})"
            )
        return port

    def _for_debugger(self, address: int) -> Port | None:
        """Debuggers probe the core's registers for features, and those that are absent read as zero."""
        port = self.ports.get(address & ~3)
        if port is None and not CORE_START <= address < CORE_START + _WINDOWS[-1][1]:
            raise BusFault(address)
        return port if port and port.peripheral.clocked else None

    def debug_read(self, address: int, size: int) -> int:
        port = self._for_debugger(address)
        return _part(port.read(), address, size) if port else 0

    def debug_write(self, address: int, value: int, size: int) -> None:
        if port := self._for_debugger(address):
            port.write(_merged(port, address, size, value) & ~port.register.unmodelled)


def _part(word: int, address: int, size: int) -> int:
    return word >> 8 * (address & 3) & (1 << 8 * size) - 1


def _merged(port: Port, address: int, size: int, value: int) -> int:
    shift = 8 * (address & 3)
    lanes = (1 << 8 * size) - 1 << shift
    rest = 0 if port.register.flags else port.peripheral.r.get(port.register, 0) & ~lanes
    return rest | value << shift & lanes


def _unmodelled_bits(port: Port, value: int) -> str:
    bits = ", ".join(str(bit) for bit in range(32) if (value & port.register.unmodelled) >> bit & 1)
    return (
        f"{port.peripheral.name}_{port.register.name} bit {bits} was set, which is reserved or not modelled"
    )
