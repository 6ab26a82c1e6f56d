"""Every name in registers.h, as the ARM compiler sees it, against ST's description of the chip."""

import re
import subprocess
from xml.etree import ElementTree

import pytest
from pyocd.coresight.cortex_m import CortexM

from rig.host.paths import firmware_source

DRIVERS = firmware_source() / "Drivers"
HEADER = (DRIVERS / "Inc" / "registers.h").read_text()
CORTEX = (DRIVERS / "Inc" / "cortex.h").read_text()
INSTANCES = dict(re.findall(r"#define (\w+) \(\((\w+Registers) \*\)", HEADER))
# A field's prefix names a kind of peripheral. It must hold for each one that is used.
KINDS = {"USART": ["USART2", "USART3", "UART5", "USART6"], "DMA": ["DMA1", "DMA2"], "TIM": ["TIM2"]}
SVD_SPELLING = {
    "DCKCFGR2": "DKCFGR2",
    "PINRSTF": "PADRSTF",
    "IWDGRSTF": "WDGRSTF",
    "DBG_IWDG_STOP": "DBG_IWDEG_STOP",
}


def by_name(parent, path):
    return {element.findtext("name").upper(): element for element in parent.findall(path)}


class Svd:
    def __init__(self, path):
        self.root = ElementTree.parse(path).getroot()
        self.peripherals = by_name(self.root, "peripherals/peripheral")

    def base(self, name):
        return int(self.peripherals[name].findtext("baseAddress"), 0)

    def register(self, peripheral, name):
        element = self.peripherals[peripheral]
        element = self.peripherals[element.get("derivedFrom", peripheral).upper()]
        registers = by_name(element, "registers/register")
        return registers[spelled(registers, name, f"DBGMCU_{name}")]

    def address(self, peripheral, name):
        return self.base(peripheral) + int(self.register(peripheral, name).findtext("addressOffset"), 0)

    def bit(self, peripheral, register, name):
        """The SVD splits some fields into single bits, numbered from 0."""
        fields = by_name(self.register(peripheral, register), "fields/field")
        return int(fields[spelled(fields, name, f"{name}0")].findtext("bitOffset"))


def spelled(table, name, other):
    return next((one for one in (name, SVD_SPELLING.get(name), other) if one in table), name)


@pytest.fixture(scope="module")
def svd(data):
    return Svd(data / "STM32F746.svd")


def assert_in_c(values):
    checks = "".join(f'_Static_assert(({text}) == {value:#x}, "");\n' for text, value in values.items())
    command = [
        "arm-none-eabi-gcc",
        "-fsyntax-only",
        "-I",
        DRIVERS / "Inc",
        "-include",
        "cortex.h",
        "-xc",
        "-",
    ]
    done = subprocess.run(command, input=checks, capture_output=True, text=True, timeout=60)
    wrong_lines = re.findall(r"<stdin>:(\d+):\d+: error", done.stderr)
    assert [list(values)[int(line) - 1] for line in wrong_lines] == []
    assert done.returncode == 0, done.stderr


def members(struct):
    body = re.search(r"\{([^{}]*)\} " + struct, HEADER)[1]
    return re.findall(r"uint32_t ([A-Z]\w*);", body)


def test_every_register_is_where_the_svd_says(svd):
    addresses = {
        f"(uint32_t)&{name}->{member}": svd.address(name, member)
        for name, struct in INSTANCES.items()
        for member in members(struct)
    }
    addresses |= {
        f"(uint32_t)&{dma}->S[{stream}].{member}": svd.address(dma, f"S{stream}{member}")
        for dma in KINDS["DMA"]
        for stream in range(8)
        for member in members("DmaStreamRegisters")
    }

    assert len(addresses) > 200
    assert_in_c(addresses)


def test_every_bit_is_where_the_svd_says(svd):
    names = set(re.findall(r"#define (\w+) ", HEADER)) - set(INSTANCES)
    values = {}
    for name in names:
        kind, register, field = re.fullmatch(r"([A-Z]+)_(APB1_FZ|[A-Z0-9]+)_(\w+?)(?:_POS)?", name).groups()
        (bit,) = {svd.bit(peripheral, register, field) for peripheral in KINDS.get(kind, [kind])}
        values[name] = bit if name.endswith("_POS") else 1 << bit

    assert len(values) > 70
    assert_in_c(values)


def test_every_interrupt_has_the_svds_number(svd):
    numbers = {name: int(one.findtext("value")) for name, one in by_name(svd.root, ".//interrupt").items()}
    used = {f"IRQ_{name}": numbers[name] for name in re.findall(r"IRQ_(\w+) =", HEADER)}

    assert_in_c({**used, "INTERRUPT_COUNT": max(numbers.values()) + 1})


def test_the_cores_own_registers_are_where_pyocd_and_cmsis_say():
    """The SVD leaves out the core. What pyOCD does not name is an offset from CMSIS's core_cm7.h."""
    offsets = {"CCR": 0x14, "CFSR": 0x28, "HFSR": 0x2C, "MMFAR": 0x34, "BFAR": 0x38}
    values = {
        **{f"&SCB_{name}": CortexM.CPUID + offset for name, offset in offsets.items()},
        **{f"&SCB_{name}": getattr(CortexM, name) for name in ("VTOR", "CPACR", "ICIALLU")},
        "&SCB_AIRCR": CortexM.NVIC_AIRCR,
        "NVIC_ISER": CortexM.NVIC_ICER0 - 0x80,
        "NVIC_IPR": CortexM.NVIC_IPR0,
        "SCB_AIRCR_SYSTEM_RESET": CortexM.NVIC_AIRCR_VECTKEY | CortexM.NVIC_AIRCR_SYSRESETREQ,
        "SCB_CPACR_FPU_ON": CortexM.CPACR_CP10_CP11_MASK,
        "SCB_CCR_IC": 1 << 17,
        **{f"&MPU_{name}": CortexM.MPU_TYPE + at for name, at in (("CTRL", 4), ("RBAR", 12), ("RASR", 16))},
        "MPU_CTRL_ENABLE": 1 << 0,
        "MPU_CTRL_PRIVDEFENA": 1 << 2,
        "MPU_RBAR_VALID": 1 << 4,
        "MPU_RASR_ENABLE": 1 << 0,
        "MPU_RASR_SIZE_POS": 1,
        "MPU_RASR_SRD_POS": 8,
        "MPU_RASR_XN": 1 << 28,
    }

    assert {name.lstrip("&") for name in values} == set(re.findall(r"#define (\w+)", CORTEX))
    assert_in_c({f"(uint32_t){name}": value for name, value in values.items()})


def test_a_wrong_bit_would_be_seen():
    with pytest.raises(AssertionError, match="RCC_CR_HSEON"):
        assert_in_c({"RCC_CR_HSEON": 1 << 17})


def test_no_driver_reaches_a_register_by_a_bare_address():
    sources = "".join(path.read_text() for path in (DRIVERS / "Src").glob("*.c"))

    assert re.findall(r"0x[4E]00[0-9A-F]{5}", sources, re.IGNORECASE) == []
