"""Leads each access to its register, and refuses those that the chip would get quietly wrong."""

from collections.abc import Callable, Collection, Iterable
from typing import Protocol

from rig.virtual.mcu.core.engine import PC, Engine
from rig.virtual.mcu.core.unclocked import Unclocked
from rig.virtual.mcu.fabric.absent import absent_block_at
from rig.virtual.mcu.fabric.cautions import Cautions
from rig.virtual.mcu.fabric.chip_time import Timeline
from rig.virtual.mcu.fabric.registers import Peripheral, Port, named
from rig.virtual.mcu.fabric.stops import BusFault, Stop, Unmodelled

PERIPHERALS_START, CORE_START = 0x4000_0000, 0xE000_0000
_CORE_BYTES, _BLOCK_BYTES = 0x10_0000, 0x400
WINDOWS = (
    (PERIPHERALS_START, 0x8_0000),
    (0x5000_0000, 0x7_0000),
    (0xA000_0000, 0x2000),
    (CORE_START, _CORE_BYTES),
)
# So many reads with no rest between them suggest a loop that waits.
SUSPECT_ACCESSES = 200


class Guard(Protocol):
    watched_windows: set[int]

    def admits_register(self, address: int, size: int, storing: bool) -> bool: ...


class Bus:
    def __init__(self, engine: Engine, time: Timeline, guard: Guard, cautions: Cautions) -> None:
        self.unclocked = Unclocked(time, cautions)
        self._engine = engine
        self._time = time
        self._guard = guard
        self._inert: Collection[str] = ()
        self._ports: dict[int, Port] = {}
        # By the block of their base address.
        self._unreached: dict[int, list[Peripheral]] = {}
        self.accesses = 0
        for start, size_bytes in WINDOWS:
            engine.map_registers(start, size_bytes, *self._callbacks(start))

    def attach(self, peripherals: Iterable[Peripheral]) -> None:
        """Ports are most of the time that a chip takes to make, so a block gets them when first reached."""
        for peripheral in peripherals:
            if peripheral.base >= CORE_START:
                self._add_ports([peripheral])
            else:
                self._unreached.setdefault(peripheral.base // _BLOCK_BYTES, []).append(peripheral)

    @property
    def ports(self) -> dict[int, Port]:
        """Every register, by its address."""
        while self._unreached:
            self._add_ports(self._unreached.popitem()[1])
        return self._ports

    def _add_ports(self, peripherals: Iterable[Peripheral]) -> None:
        for peripheral in peripherals:
            self._ports.update({peripheral.base + port.register.offset: port for port in peripheral.ports()})

    def _find(self, address: int) -> Port | None:
        if (port := self._ports.get(address)) or address >= CORE_START:
            return port
        self._add_ports(self._unreached.pop(address // _BLOCK_BYTES, ()))
        # A peripheral may span several blocks.
        return self._ports.get(address) or self.ports.get(address)

    def make_inert(self, names: Collection[str]) -> None:
        """Of `ABSENT`. Their registers keep their reset values, whatever is written."""
        self._inert = names

    def _callbacks(self, start: int) -> tuple[Callable[..., int], Callable[..., None]]:
        """The same as `read_register` and `write_register`, with the common case spelt out for speed."""
        engine, time, guard = self._engine, self._time, self._guard
        watched = guard.watched_windows
        # By offset. Plain tuples, which are quicker to take apart.
        readers: dict[int, tuple[Peripheral, Callable[[], int]]] = {}
        writers: dict[int, tuple[Peripheral, Callable[[int], None], int]] = {}

        def read(_: object, offset: int, size: int) -> int:
            try:
                if start in watched and not guard.admits_register(start + offset, size, False):
                    return 0
                self.accesses = accesses = self.accesses + 1
                if accesses == SUSPECT_ACCESSES:
                    engine.limit.value = 0
                if size == 4 and offset in readers:
                    owner, reader = readers[offset]
                    if owner.clocked and owner.steady:
                        return reader()
                elif port := self._ports.get(start + offset):
                    readers[offset] = port.peripheral, port.read
                return self.read_register(start + offset, size)
            except BaseException as error:
                self._abort(error)
                return 0

        def write(_: object, offset: int, size: int, value: int) -> None:
            try:
                if start in watched and not guard.admits_register(start + offset, size, True):
                    return
                if size == 4 and offset in writers:
                    owner, writer, unmodelled = writers[offset]
                    if owner.clocked and not value & unmodelled:
                        if owner.repeatable_writes:
                            time.was_rewritten = True
                        else:
                            time.steady = False
                        writer(value)
                        return
                elif port := self._ports.get(start + offset):
                    writers[offset] = port.peripheral, port.write, port.register.unmodelled
                self.write_register(start + offset, size, value)
            except BaseException as error:
                self._abort(error)

        return read, write

    def read_register(self, address: int, size: int) -> int:
        port = self._port(address, "read")
        if not port.peripheral.clocked:
            return self.unclocked.read(port)
        if not port.peripheral.steady:
            self._time.changes_at(0)
        return _part(port.read(), address, size)

    def write_register(self, address: int, size: int, value: int) -> None:
        port = self._port(address, "write")
        if not port.peripheral.clocked:
            self.unclocked.write(port, value)
            return
        self._time.was_rewritten = True
        if not port.peripheral.repeatable_writes:
            self._time.steady = False
        if size != 4 and port.write_narrow:
            port.write_narrow(value, size)
            return
        value = _merged(port, address, size, value)
        if value & port.register.unmodelled:
            raise Unmodelled(_unmodelled_bits(port, value))
        port.write(value)

    def _abort(self, error: BaseException) -> None:
        if isinstance(error, Stop) and error.pc is None:
            error.pc = self._engine.read(PC)
        self._engine.abort(error)

    def _port(self, address: int, verb: str) -> Port:
        return self._find(address & ~3) or self._inert_port(address & ~3, verb)

    def _inert_port(self, address: int, verb: str) -> Port:
        block = absent_block_at(address)
        if block is None:
            raise self._nothing_at(address, verb)
        if block.name not in self._inert:
            cause = f"a {verb} of {block.register_name(address)}, which is not modelled"
            raise Unmodelled(cause, inert_name=block.name)
        name, reset = block.registers.get(address - block.base, ("", 0))
        inert = Peripheral(self._time, block.name, block.base)
        inert.steady = inert.repeatable_writes = True
        self._ports[address] = Port(inert, named(name, address - block.base), lambda: reset, inert.ignore)
        return self._ports[address]

    def _nothing_at(self, address: int, verb: str) -> Stop:
        near = (port for at, port in self.ports.items() if at // _BLOCK_BYTES == address // _BLOCK_BYTES)
        if (neighbour := next(near, None)) or address >= CORE_START:
            owner = neighbour.peripheral.name.partition("_S")[0] if neighbour else "the core"
            return Unmodelled(f"a {verb} at {address:#010x}, where no register of {owner} is modelled")
        return Stop(f"a {verb} at {address:#010x}, where the chip has no register")

    def _for_debugger(self, address: int) -> Port | None:
        """Debuggers probe the core's registers for features, and those that are absent read as zero."""
        port = self._find(address & ~3)
        if port is None and not CORE_START <= address < CORE_START + _CORE_BYTES:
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
