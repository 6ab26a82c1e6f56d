"""Each crash is a few instructions written over the start of a function, which a valid epoch then calls."""

import subprocess

import pytest

from rig.drivers.swd.memory_map import FLASH_START
from rig.firmware.crash import explain_crash
from tests.firmware_c.board import Nucleo
from tests.firmware_c.rovers import played, turning

VICTIM = "attitude_quaternion"


@pytest.fixture(scope="module")
def address(build):
    symbols = subprocess.check_output(["arm-none-eabi-nm", build.elf], text=True).split()
    return int(symbols[symbols.index(VICTIM) - 2], 16)


@pytest.fixture
def crashed(build, address, tmp_path):
    def crash(assembly, epochs=1):
        command = ["arm-none-eabi-as", "-mcpu=cortex-m7", "-mthumb", "-o", tmp_path / "patch"]
        subprocess.run(command, input=f".syntax unified\n{assembly}\n".encode(), check=True)
        subprocess.run(["arm-none-eabi-objcopy", "-O", "binary", tmp_path / "patch"], check=True)
        patch, image = (tmp_path / "patch").read_bytes(), bytearray(build.bin.read_bytes())
        image[address - FLASH_START : address - FLASH_START + len(patch)] = patch
        nucleo = Nucleo(bytes(image))
        nucleo.play(played(turning(epochs)))
        nucleo.wait(2.5)
        return nucleo

    return crash


def test_a_trap_is_placed_as_addr2line_places_it(crashed, build, address):
    health = crashed("movs r2, #77; udf #0").health()
    crash = explain_crash(health, build.elf)
    place = subprocess.check_output(["arm-none-eabi-addr2line", "-e", build.elf, hex(address + 2)], text=True)

    assert (health.reset_cause, health.boot_count, health.crash_count) == ("crash", 2, 1)
    assert crash.cause == "Hard fault: an undefined instruction or a trap"
    assert (crash.registers["pc"], crash.registers["r2"]) == (address + 2, 77)
    assert place.split()[0].endswith(crash.source_line)
    assert explain_crash(health, None) == crash.model_copy(update={"function": None, "source_line": None})


@pytest.mark.parametrize(
    ("assembly", "cause", "file"),
    [
        (
            "mov r0, #0x30000000; ldr r0, [r0]",
            "Hard fault: a bus error on a data access, at 0x30000000",
            "attitude.c",
        ),
        (
            "movs r0, #0; bx r0",
            "Hard fault: a jump to an even address, as through a null function pointer",
            "solution.c",
        ),
        ("1: push {r0-r7, lr}; bl 1b", "Stack overflow", "attitude.c"),
        ("1: b 1b", "Watchdog reset: the main loop stopped", "attitude.c"),
    ],
    ids=["bad address", "null call", "recursion", "endless loop"],
)
def test_a_crash_is_named_and_placed(crashed, build, assembly, cause, file):
    crash = explain_crash(crashed(assembly).health(), build.elf)

    assert crash.cause == cause
    assert f"{file}:" in crash.source_line
    assert crash.function


def test_a_stall_with_interrupts_masked_has_no_place(crashed, build):
    health = crashed("cpsid i; 1: b 1b").health()
    crash = explain_crash(health, build.elf)

    assert (health.reset_cause, crash.function, crash.registers) == ("watchdog", None, {})
    assert "interrupts masked" in crash.cause


def test_a_crash_loop_slows_down_and_a_reset_from_outside_ends_it(crashed, build):
    nucleo = crashed("udf #0", epochs=25)
    assert 5 <= nucleo.health().crash_count <= 9

    nucleo.press_reset()
    assert explain_crash(nucleo.health(), build.elf) is None


def test_when_the_external_clock_stops_the_unit_goes_on_without_it(build):
    nucleo = Nucleo(build.bin.read_bytes())
    nucleo.board.hse_delay_s = None
    nucleo.wait(3.5)
    nucleo.play(played(turning(2)))
    crash = explain_crash(nucleo.health(), build.elf)

    assert (crash.cause, crash.function) == ("The external clock stopped", None)
    assert (nucleo.health().clock_source, len(nucleo.sentences)) == ("HSI", 2)
