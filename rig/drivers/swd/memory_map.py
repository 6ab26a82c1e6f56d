"""The STM32F746ZG's memory, and the registers that a programmer needs."""

FLASH_START = 0x0800_0000
FLASH_BYTES = 1024 * 1024
FLASH_ITCM_START = 0x0020_0000
SECTOR_BYTES = (0x8000,) * 4 + (0x2_0000,) + (0x4_0000,) * 3
RAM_START = 0x2000_0000
RAM_BYTES = 320 * 1024

DBGMCU_IDCODE = 0xE004_2000
DEVICE_ID_MASK = 0xFFF
DEVICE_ID = 0x449
REVISIONS = {0x1000: "A", 0x1001: "Z"}
DBGMCU_CR = 0xE004_2004
DEBUG_IN_LOW_POWER = 0b111
DBGMCU_APB1_FZ = 0xE004_2008
FREEZE_WATCHDOGS = 1 << 11 | 1 << 12

UNIQUE_ID = 0x1FF0_F420
FLASH_SIZE_KIB = 0x1FF0_F442

RCC_CFGR = 0x4002_3808
RCC_CFGR_SWS = 0b11 << 2
FLASH_OPTCR = 0x4002_3C14
RDP_SHIFT = 8
RDP_OPEN = 0xAA
NWRP_SHIFT = 16
FLASH_OPTCR1 = 0x4002_3C18
# BOOT_ADD0 holds bits 29:14 of the address.
BOOT_ADDRESS_SHIFT = 14


def sector_spans() -> list[range]:
    starts = [FLASH_START + sum(SECTOR_BYTES[:number]) for number in range(len(SECTOR_BYTES))]
    return [range(start, start + size) for start, size in zip(starts, SECTOR_BYTES, strict=True)]
