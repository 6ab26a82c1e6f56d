from tests.firmware_c.conftest import build
from tests.virtual.mcu.conftest import firmware_copy, firmware_elf, program

__all__ = ["build", "firmware_copy", "firmware_elf", "program"]
