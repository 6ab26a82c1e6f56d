import subprocess
from pathlib import Path

import pytest
from pyocd.probe.stlink import usb as stlink_usb


@pytest.fixture(autouse=True)
def usb_devices(monkeypatch):
    """What libusb finds. No test sees this computer's own devices."""
    devices = []
    monkeypatch.setattr(stlink_usb, "usb_find", lambda find_all, custom_match: filter(custom_match, devices))
    return devices


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """The folder of counting.elf and sleeping.elf, each with objcopy's HEX and BIN."""
    folder = tmp_path_factory.mktemp("firmware")
    script = folder / "link.ld"
    script.write_text(
        "ENTRY(reset) SECTIONS { .text 0x08000000 : { KEEP(*(.vectors)) *(.text* .rodata*) }"
        " .data 0x20000000 : AT(ADDR(.text) + SIZEOF(.text)) { *(.data*) } }"
    )
    source = Path(__file__).with_name("firmware.c")
    for name, options in [("counting", []), ("sleeping", ["-DSLEEP"])]:
        elf = folder / f"{name}.elf"
        compiler = [
            "arm-none-eabi-gcc",
            "-mcpu=cortex-m7",
            "-mthumb",
            "-O1",
            "-g",
            "-Wall",
            "-Wextra",
            "-Werror",
        ]
        subprocess.run([*compiler, "-nostdlib", *options, "-T", script, source, "-o", elf], check=True)
        for form, suffix in [("ihex", ".hex"), ("binary", ".bin")]:
            subprocess.run(["arm-none-eabi-objcopy", "-O", form, elf, elf.with_suffix(suffix)], check=True)
    return folder


@pytest.fixture
def bench():
    from tests.drivers.swd.bench import ProbeBench

    return ProbeBench()
