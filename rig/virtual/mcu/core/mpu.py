"""The MPU, as far as it decides what is cached. It cannot be made to forbid an access."""

from collections.abc import Callable

from rig.virtual.mcu.fabric.chip_time import Timeline
from rig.virtual.mcu.fabric.memory import FLASH_BYTES, FLASH_START, RAM_END, RAM_START, SRAM_START
from rig.virtual.mcu.fabric.registers import Peripheral, Register, declared, field
from rig.virtual.mcu.fabric.stops import Stop

TYPE = Register(0x00, 0x800)
CTRL = Register(0x04, ENABLE=0, HFNMIENA=1, PRIVDEFENA=2)
RNR = Register(0x08, REGION=(2, 0))
RBAR = Register(0x0C, REGION=(3, 0), VALID=4, ADDR=(31, 5))
RASR = Register(0x10, ENABLE=0, SIZE=(5, 1), SRD=(15, 8), B=16, C=17, S=18, TEX=(21, 19), AP=(26, 24), XN=28)

_REGIONS = 8
_SUBREGIONS = 8
_SMALLEST_DIVIDED_BYTES = 256
_WRITABLE, _READABLE = (1, 2, 3), (1, 2, 3, 5, 6, 7)


class Mpu(Peripheral):
    registers = declared(globals())
    steady = True

    def __init__(self, time: Timeline, caching_changed: Callable[[], None]) -> None:
        super().__init__(time, "MPU", 0xE000_ED90)
        self._caching_changed = caching_changed
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._starts = [0] * _REGIONS
        self._attributes = [0] * _REGIONS

    write_type = Peripheral.ignore

    def write_ctrl(self, value: int) -> None:
        self.r[CTRL] = value
        self._check()

    def read_rbar(self) -> int:
        return self._starts[self.r[RNR]] | self.r[RNR]

    def write_rbar(self, value: int) -> None:
        if value & RBAR.VALID:
            self.r[RNR] = value % _REGIONS
        self._starts[self.r[RNR]] = value & RBAR.ADDR

    def read_rasr(self) -> int:
        return self._attributes[self.r[RNR]]

    def write_rasr(self, value: int) -> None:
        if value & RASR.ENABLE and self._starts[self.r[RNR]] % _size_bytes(value):
            raise Stop(f"MPU region {self.r[RNR]} does not start at a multiple of its size")
        self._attributes[self.r[RNR]] = value
        self._check()

    def _check(self) -> None:
        if not self.r[CTRL] & CTRL.ENABLE:
            return
        for start, end, allowed in (
            (RAM_START, RAM_END, _WRITABLE),
            (FLASH_START, FLASH_START + FLASH_BYTES, _READABLE),
        ):
            for found in self._attributes_within(start, end):
                if field(found, RASR.AP) not in allowed if found else not self.r[CTRL] & CTRL.PRIVDEFENA:
                    raise Stop("the MPU forbids access to part of RAM or flash, which is not modelled")
        self._caching_changed()

    def _attributes_at(self, address: int) -> int:
        """Of the highest region that holds it, or 0 for the default map."""
        if self.r[CTRL] & CTRL.ENABLE:
            for start, attributes in zip(self._starts[::-1], self._attributes[::-1], strict=True):
                size = _size_bytes(attributes)
                if attributes & RASR.ENABLE and start <= address < start + size:
                    disabled = field(attributes, RASR.SRD) if size >= _SMALLEST_DIVIDED_BYTES else 0
                    if not disabled >> (address - start) * _SUBREGIONS // size & 1:
                        return attributes
        return 0

    def _attributes_within(self, start: int, end: int) -> set[int]:
        edges = {
            first + part * _size_bytes(attributes) // _SUBREGIONS
            for first, attributes in zip(self._starts, self._attributes, strict=True)
            for part in range(_SUBREGIONS + 1)
        }
        return {self._attributes_at(edge) for edge in edges | {start} if start <= edge < end}

    def is_cacheable(self, start: int, length: int) -> bool:
        """Whether the data cache may hold any RAM in this range. It never holds DTCM or shareable memory."""
        return start + length > SRAM_START and any(
            not found or (not found & RASR.S and _inner_cacheable(found))
            for found in self._attributes_within(max(start, SRAM_START), start + length)
        )


def _size_bytes(attributes: int) -> int:
    return 2 << field(attributes, RASR.SIZE)


def _inner_cacheable(attributes: int) -> bool:
    return bool(attributes & (RASR.C | RASR.B if field(attributes, RASR.TEX) & 0b100 else RASR.C))
