import re
import subprocess

import pytest

from rig.firmware.build import build_firmware
from rig.settings import Firmware, Settings

EVERY_OPTION = Firmware(
    dialect="agopengps",
    side_antenna="left",
    report_point=(0.5, 0.25, 0.25),
    quaternion=True,
    display=True,
    require_fixed=True,
    shape_tolerance_mm=30,
)


@pytest.fixture(scope="module", params=[Firmware(), EVERY_OPTION], ids=["default", "every option"])
def functions(request):
    """Each function's disassembly, by name."""
    elf = build_firmware(Settings(firmware=request.param)).elf
    listing = subprocess.check_output(["arm-none-eabi-objdump", "-d", "--no-show-raw-insn", elf], text=True)
    return dict(re.findall(r"^[0-9a-f]{8} <(\S+)>:\n(.*?)(?:\n\n|\Z)", listing, re.MULTILINE | re.DOTALL))


def test_there_is_no_double_precision_in_hardware_or_software(functions):
    assert "vsqrt.f32" in functions["attitude_quaternion"]
    assert [name for name, code in functions.items() if ".f64" in code] == []
    assert [name for name in functions if re.search(r"__aeabi_(d|\w+2d)|df[23]$", name)] == []


def test_there_is_no_heap_or_printf(functions):
    assert [name for name in functions if re.search("alloc|free|sbrk|printf", name)] == []


def test_the_unit_calls_the_quaternion_function_that_the_rig_tests(functions):
    assert [name for name in functions if name.startswith("attitude_quaternion")] == ["attitude_quaternion"]
    assert re.search(r"\tbl\t\S+ <attitude_quaternion>", functions["solve_epoch"])


def test_the_crash_handler_leaves_the_fpu_alone(functions):
    """Its first use would push the interrupted code's registers on a stack that may be the fault."""
    reached, waiting = set(), {"crash_handler"}
    while waiting:
        name = waiting.pop()
        reached.add(name)
        waiting |= set(re.findall(r"\tb\S*\t\S+ <([\w.]+)>", functions[name])) - reached

    assert "crash_record_and_reset" in reached
    assert [name for name in reached if re.search(r"\tv[a-z]", functions[name])] == []
