"""The firmware under test: built from a source folder with the bench's options, or given as a file."""

from dataclasses import dataclass
from pathlib import Path

from rig.errors import InputError
from rig.firmware.build import build_firmware, describe_firmware
from rig.record.model import FirmwareInfo
from rig.settings import Settings


@dataclass(frozen=True)
class Firmware:
    path: Path
    # None for a HEX or BIN file, which has no symbols.
    elf: Path | None
    info: FirmwareInfo


def is_elf(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"\x7fELF"
    except OSError as error:
        raise InputError(f"Cannot read the firmware {path}: {error.strerror}.", "Check the path.") from error


def is_source(named: Path | None) -> bool:
    """None is the rig's own source."""
    return named is None or named.is_dir()


def obtain_firmware(named: Path | None, settings: Settings) -> Firmware:
    if named is None or is_source(named):
        build = build_firmware(settings, named)
        return Firmware(build.elf, build.elf, build.info)
    return Firmware(named, named if is_elf(named) else None, describe_firmware(named))
