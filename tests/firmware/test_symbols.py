"""Symbols against binutils, and function calls against Python."""

import math
import random
import struct
import subprocess

import pytest

from rig.errors import InputError, UnitFailure
from rig.firmware.symbols import Symbols
from rig.virtual.function_call import FunctionCaller
from tests.virtual.mcu.boards import compile_program


def test_places_agree_with_addr2line(firmware_elf):
    symbols = Symbols(firmware_elf)
    functions = ["main", "serial_start", "front_dma_handler", "clock_start", "parser_next", "attitude_angles"]
    addresses = [
        symbols.address_of(name) + 2 * random.Random(n).randrange(24) for name in functions for n in range(8)
    ]
    command = ["arm-none-eabi-addr2line", "-f", "-s", "-e", firmware_elf, *map(hex, addresses)]
    lines = subprocess.check_output(command, text=True).splitlines()
    expected = [(function, place.split()[0]) for function, place in zip(lines[::2], lines[1::2], strict=True)]
    found = [symbols.locate(address) for address in addresses]
    assert [(function, place.rpartition("/")[2]) for function, place in found] == expected
    assert symbols.locate(0) == symbols.locate(0x3000_0000) == (None, None)


@pytest.mark.parametrize("dwarf", ["-gdwarf-4", "-gdwarf-5"])
def test_coverage_is_the_lines_that_ran(program, dwarf):
    source = """void handler(void) {
        note(1);
    }
    void run(void) {
        if (out[0])
            out[9] = 2;
        ENABLE(0); PEND(0);
        while (out[0] == 5)
            out[9] = 3;
    }"""
    wired = program(source, options=["-O0", dwarf])
    files = {each.file: each for each in Symbols(wired.elf).coverage(wired.board.executed_blocks())}
    assert (files["program.c"].executed_lines, files["program.c"].missed_lines) == (
        [1, 2, 3, 4, 5, 7, 8, 10],
        [6, 9],
    )


def test_an_elf_without_symbols_or_no_elf(firmware_elf, tmp_path):
    subprocess.run(["arm-none-eabi-strip", firmware_elf, "-o", tmp_path / "bare.elf"], check=True)
    bare = Symbols(tmp_path / "bare.elf")
    assert bare.locate(0x0800_0400) == (None, None) and bare.coverage([(0x0800_0400, 4)]) == []
    with pytest.raises(InputError, match="no symbol main"):
        bare.address_of("main")
    with pytest.raises(InputError, match="cannot be read as an ELF"):
        Symbols(firmware_elf.with_name("Makefile"))


def test_a_function_of_the_firmware_is_called(firmware_elf):
    caller = FunctionCaller(firmware_elf)
    assert caller.call("vector_length", struct.pack("<3f", 3, 4, 12)).real == 13
    assert caller.call("wrap_angle_e4", 1_900_000).integer == -1_700_000
    quaternion = bytearray(16)
    caller.call("attitude_quaternion", struct.pack("<3f", 0, 1, 0), struct.pack("<3f", -1, 0, 0), quaternion)
    assert struct.unpack("<4f", quaternion) == pytest.approx([math.sqrt(0.5), 0, 0, math.sqrt(0.5)], abs=1e-6)


def test_a_call_that_goes_wrong_is_the_units_failure(tmp_path):
    source = """void run(void) {}
    float scaled(int a, float b) { return a * b; }
    float doubled(float a) { return a * 2.1; }
    int fetch(int *at) { return *at; }
    void hang(void) { for (;;); }"""
    caller = FunctionCaller(compile_program(source, tmp_path, "-mfpu=fpv5-d16"))
    for name, arguments, cause in [
        ("doubled", [1.0], r"program.c:3\): a double-precision"),
        ("doubled", [1.0], "a double-precision"),
        ("fetch", [0x3000_0000], "UNMAPPED"),
        ("hang", [], "had not returned"),
    ]:
        with pytest.raises(UnitFailure, match=cause):
            caller.call(name, *arguments)
    assert caller.call("scaled", -3, 1.5).real == -4.5
