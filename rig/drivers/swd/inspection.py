"""Is this the right chip, and will it take and start an image? It only reads: options are never written."""

from rig.drivers.identity import SIMULATED_MARK, Identity
from rig.drivers.swd import memory_map
from rig.drivers.swd.target import STM32F746ZG
from rig.errors import ChipError

_WRONG_BOARD = "Check that board.probe names the ST-LINK of a NUCLEO-F746ZG."
_TOOL = "STM32CubeProgrammer"


def identify(target: STM32F746ZG, probe: Identity) -> Identity:
    device_id = target.read_device_id()
    if device_id != memory_map.DEVICE_ID:
        found = "cannot be read" if device_id is None else f"is {device_id:#05x}"
        raise ChipError(
            f"The chip is not an STM32F746: its id {found}, and should be {memory_map.DEVICE_ID:#05x}.",
            _WRONG_BOARD,
        )
    # First, since a protected chip shows only as memory faults from here on.
    protection = target.read32(memory_map.FLASH_OPTCR) >> memory_map.RDP_SHIFT & 0xFF
    if protection != memory_map.RDP_OPEN:
        raise ChipError(
            f"The chip is read-protected (RDP is {protection:#04x}). Nothing was erased.",
            f"Lifting the protection erases the whole chip, so the rig leaves that to you: set RDP to 0xAA "
            f"with {_TOOL}.",
        )
    size_kib = target.read16(memory_map.FLASH_SIZE_KIB)
    if size_kib != memory_map.FLASH_BYTES >> 10:
        raise ChipError(
            f"The chip has {size_kib} KiB of flash, and an STM32F746ZG has {memory_map.FLASH_BYTES >> 10}.",
            _WRONG_BOARD,
        )
    revision = target.read32(memory_map.DBGMCU_IDCODE) >> 16
    version = f"revision {memory_map.REVISIONS.get(revision, hex(revision))}"
    serial = "".join(f"{word:08X}" for word in target.read_memory_block32(memory_map.UNIQUE_ID, 3))
    return Identity(
        "board", "STM32F746ZG", serial, f"{version}, {SIMULATED_MARK}" if probe.simulated else version
    )


def require_programmable(target: STM32F746ZG, sectors: list[int]) -> None:
    writable = target.read32(memory_map.FLASH_OPTCR) >> memory_map.NWRP_SHIFT
    if locked := [str(sector) for sector in sectors if not writable >> sector & 1]:
        raise ChipError(
            f"Flash sector {', '.join(locked)} is write-protected. Nothing was erased.",
            f"Lift the protection (nWRP) with {_TOOL}.",
        )
    # Otherwise good firmware would be blamed for its silence.
    boot_address = (target.read32(memory_map.FLASH_OPTCR1) & 0xFFFF) << memory_map.BOOT_ADDRESS_SHIFT
    if boot_address not in (memory_map.FLASH_START, memory_map.FLASH_ITCM_START):
        raise ChipError(
            f"The chip boots from {boot_address:#010x}, not from the start of flash. Nothing was erased.",
            f"Set BOOT_ADD0 to 0x0080 with {_TOOL}.",
        )
