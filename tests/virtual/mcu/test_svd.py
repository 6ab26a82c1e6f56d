"""Every modelled address, field, clock enable and interrupt against ST's own description."""

import re
import xml.etree.ElementTree as ElementTree
from typing import NamedTuple

import pytest

from rig.virtual.event_clock import VirtualClock
from rig.virtual.mcu.chip import Chip
from rig.virtual.mcu.peripherals import dma, iwdg
from rig.virtual.mcu.peripherals.timer import TIMERS
from rig.virtual.mcu.peripherals.usart.placement import USARTS

# Arm's own, which the SVD leaves out. test_core.py and pyOCD exercise them.
ARM_UNITS = {"NVIC", "SCB", "MPU", "SYST", "DWT", "FP", "DCB"}
SVD_SPELLINGS = {
    "DCKCFGR1": "DKCFGR1", "DCKCFGR2": "DKCFGR2", "CCMR1": "CCMR1_Output", "CCMR2": "CCMR2_Output",
    "PINRSTF": "PADRSTF", "IWDGRSTF": "WDGRSTF", "ERSERR": "PGSERR", "BRR": "DIV_Mantissa|DIV_Fraction",
}  # fmt: skip
# The SVD gives an STM32F4's values. The modelled ones were read from a real chip.
WRONG_RESETS = {"DBGMCU_IDCODE", "FLASH_OPTCR", "FLASH_OPTCR1", "RCC_DCKCFGR1", "RCC_DCKCFGR2"}


class Described(NamedTuple):
    peripheral: str
    name: str
    reset: int
    fields: dict


@pytest.fixture(scope="module")
def svd(data):
    peripherals = {
        each.findtext("name"): each for each in ElementTree.parse(data / "STM32F746.svd").iter("peripheral")
    }
    registers, interrupts = {}, {}
    for name, peripheral in peripherals.items():
        for interrupt in peripheral.iter("interrupt"):
            interrupts[interrupt.findtext("name")] = int(interrupt.findtext("value"))
        for register in peripherals[peripheral.get("derivedFrom", name)].iter("register"):
            address = int(peripheral.findtext("baseAddress"), 16) + int(
                register.findtext("addressOffset"), 16
            )
            fields = {
                field.findtext("name"): (1 << int(field.findtext("bitWidth"))) - 1
                << int(field.findtext("bitOffset"))
                for field in register.iter("field")
            }
            reset = int(register.findtext("resetValue"), 16)
            registers.setdefault(address, Described(name, register.findtext("name"), reset, fields))
    return registers, interrupts


@pytest.fixture(scope="module")
def chip():
    return Chip(VirtualClock())


@pytest.fixture(scope="module")
def ports(chip):
    ports = {
        address: port
        for address, port in chip.core.bus.ports.items()
        if port.peripheral.name not in ARM_UNITS
    }
    assert len(ports) > 350
    return ports


def field_of(svd, register, name):
    (fields,) = (each.fields for each in svd[0].values() if f"{each.peripheral}_{each.name}" == register)
    return fields[name]


def test_every_register_is_at_its_address(svd, ports):
    for address, port in ports.items():
        described, name = svd[0][address], port.register.name
        unit, _, stream = port.peripheral.name.partition("_")
        expected = stream + (name if name == "BRR" else SVD_SPELLINGS.get(name, name))
        assert described.peripheral == unit.replace("DBGMCU", "DBG")
        assert described.name in (expected, f"{unit}_{expected}")


def test_every_field_has_its_bits(svd, ports):
    wrong = []
    for address, port in ports.items():
        # The basic timers share the others' declarations, and have no channels.
        basic = port.peripheral.name in ("TIM6", "TIM7")
        for name, mask in port.register.fields.items():
            parts = [
                bits
                for part, bits in svd[0][address].fields.items()
                if re.fullmatch(rf"({SVD_SPELLINGS.get(name, name)})\d?", part)
            ]
            if svd[0][address].fields.get(name, sum(parts)) != mask and not (
                basic and name.startswith(("CC", "CKD"))
            ):
                wrong.append((port.peripheral.name, port.register.name, name))
    assert wrong == []


def test_every_register_has_its_reset_value(svd, ports):
    wrong = {
        f"{port.peripheral.name}_{port.register.name}"
        for address, port in ports.items()
        if port.read() != svd[0][address].reset
    }
    # A timer's ARR starts at its highest value, and IDR shows the debug pins' pull-ups.
    assert wrong == WRONG_RESETS | {f"{name}_ARR" for name in TIMERS} | {"GPIOA_IDR", "GPIOB_IDR"}


def test_every_clock_enable_is_its_peripherals(svd, chip):
    for peripheral in chip.peripherals:
        if peripheral.gate:
            bus, bit = peripheral.gate
            unit = peripheral.name.partition("_")[0]
            name = f"{unit}ENR" if unit in ("UART7", "UART8") else f"{unit}EN"
            assert field_of(svd, f"RCC_{bus}ENR", name) == 1 << bit


def test_every_interrupt_has_its_number(svd):
    modelled = {name: place.irq for name, place in USARTS.items()}
    modelled |= {name.replace("TIM6", "TIM6_DAC"): timer[2] for name, timer in TIMERS.items()}
    for number, (_, _, irqs) in dma.CONTROLLERS.items():
        modelled |= {f"DMA{number}_Stream{stream}": irq for stream, irq in enumerate(irqs)}
    assert modelled == {name: svd[1][name] for name in modelled}


def test_bits_that_are_found_by_position(svd):
    for stream in range(8):
        half, shift = "LH"[stream // 4], dma.FLAG_SHIFTS[stream % 4]
        for name, flag in (("HTIF", dma.HALF), ("TCIF", dma.COMPLETE)):
            assert field_of(svd, f"DMA1_{half}ISR", f"{name}{stream}") == flag << shift
            assert field_of(svd, f"DMA1_{half}IFCR", f"C{name}{stream}") == flag << shift
    for index, name in enumerate(USARTS):
        assert field_of(svd, "RCC_DKCFGR2", f"{name}SEL") == 3 << 2 * index
    for name, timer in TIMERS.items():
        assert field_of(svd, "DBG_DBGMCU_APB1_FZ", f"DBG_{name}_STOP") == 1 << timer[1]
    assert field_of(svd, "DBG_DBGMCU_APB1_FZ", "DBG_IWDEG_STOP") == 1 << iwdg.FREEZE_BIT
