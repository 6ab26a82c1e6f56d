import hashlib
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import rig.firmware.build
from rig.errors import BuildError, InputError
from rig.firmware.build import build_firmware, describe_firmware, make_variables
from rig.firmware.toolchain import Toolchain
from rig.host.paths import firmware_source
from rig.settings import Firmware, Settings


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("RIG_CACHE", str(tmp_path / "José's `cache` $HOME"))
    return shutil.copytree(
        firmware_source(), tmp_path / "my firmware (2)", ignore=shutil.ignore_patterns("build")
    )


@pytest.fixture
def makes(build, monkeypatch):
    """Stands in for the compiler where only the cache is under test, and lists its runs."""
    runs = []

    def make(_toolchain, folder, arguments):
        runs.append(arguments)
        shutil.copytree(build.elf.parent, folder / "build")

    monkeypatch.setattr(Toolchain, "make", make)
    return runs


def tool(name, *arguments):
    return subprocess.check_output([name, *map(str, arguments)], text=True).strip()


def test_a_build_is_described_as_binutils_describes_it(build):
    text, initialised, zeroed = map(int, tool("arm-none-eabi-size", build.elf).splitlines()[1].split()[:3])

    assert f"Build ID: {build.info.build_id}" in tool("arm-none-eabi-readelf", "-n", build.elf)
    assert len(build.info.build_id) == 16
    assert build.info.sha256 == hashlib.sha256(build.elf.read_bytes()).hexdigest()
    assert build.info.flash_bytes == build.bin.stat().st_size >= text + initialised
    assert build.info.ram_bytes == initialised + zeroed


def test_hex_and_bin_carry_the_build_id_and_foreign_firmware_has_none(build, tmp_path):
    foreign = tmp_path / "foreign.bin"
    foreign.write_bytes(build.bin.read_bytes().replace(b"GNU\0", b"\0\0\0\0"))

    for info in map(describe_firmware, (build.hex, build.bin)):
        assert (info.build_id, info.flash_bytes, info.ram_bytes) == (
            build.info.build_id,
            build.info.flash_bytes,
            None,
        )
    assert describe_firmware(foreign).build_id is None


def test_the_image_is_the_same_from_any_folder_and_environment(build, source, tmp_path, monkeypatch):
    for name, value in {"MAKEFLAGS": "-n", "DIALECT": "agopengps", "BUILD": "x", "CROSS": "x"}.items():
        monkeypatch.setenv(name, value)
    for path in source.rglob("*.[ch]"):
        path.chmod(0o444)
    before = sorted(source.rglob("*"))
    again = build_firmware(Settings(), source, tmp_path / "out put")

    assert again.info.sha256 == build.info.sha256
    assert {again.elf, again.hex, again.bin} == set((tmp_path / "out put").iterdir())
    assert sorted(source.rglob("*")) == before


def test_only_a_change_of_source_or_options_builds_again(source, makes):
    with ThreadPoolExecutor(4) as pool:
        first = set(pool.map(lambda _: build_firmware(Settings(), source).elf, range(4)))
    assert (len(first), len(makes)) == (1, 1)

    os.utime(source / "Makefile")
    build_firmware(Settings(name="another bench"), source)
    assert len(makes) == 1

    build_firmware(Settings(firmware=Firmware(display=True)), source)
    assert "SERIAL_DISPLAY=1" in makes[1]

    (source / "Core" / "Inc" / "new.h").write_text("\n")
    build_firmware(Settings(), source)
    assert len(makes) == 3


def test_a_damaged_cache_is_built_again_and_an_old_one_removed(build, source, makes):
    old = build_firmware(Settings(firmware=Firmware(display=True)), source).elf.parent
    build_firmware(Settings(), source).bin.write_bytes(b"patched")
    os.utime(old, (0, 0))

    assert build_firmware(Settings(), source).bin.read_bytes() == build.bin.read_bytes()
    assert not old.exists()


def test_the_commit_is_named_only_for_tracked_source(source, makes):
    def state():
        info = build_firmware(Settings(), source).info
        return info.commit, info.dirty

    def git(*arguments):
        return tool(
            "git", "-C", source.parent, "-c", "user.name=x", "-c", "user.email=x@example.org", *arguments
        )

    git("init", "-q")
    git("commit", "-q", "--allow-empty", "-m", "Start")
    assert state() == (None, False)

    git("add", source.name)
    git("commit", "-q", "-m", "Add")
    assert state() == (git("rev-parse", "HEAD"), False)

    (source / "Core" / "Inc" / "new.h").write_text("\n")
    assert state() == (git("rev-parse", "HEAD"), True)


def test_weights_that_round_up_stay_in_the_triangle():
    variables = make_variables(Settings(firmware=Firmware(report_point=(0.5000000005, 0, 0.4999999995))))

    assert sum(int(one.split("=")[1]) for one in variables if "PPB" in one) == 10**9


def test_a_compile_error_is_shown_with_its_line_and_is_not_cached(source, tmp_path):
    (source / "Core" / "Src" / "main.c").write_text("\nint main(void) { return nonsense; }\n")

    with pytest.raises(BuildError, match=r"Core/Src/main.c:2.*nonsense"):
        build_firmware(Settings(), source)
    assert list(tmp_path.rglob("*.elf")) == []


def test_a_missing_toolchain_names_the_install_command(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))

    with pytest.raises(BuildError, match=r"(?s)arm-none-eabi-gcc is not on the PATH.* install "):
        build_firmware(Settings())


def test_wrong_folders_are_refused(source, makes, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="is not the firmware's source"):
        build_firmware(Settings(), tmp_path)
    with pytest.raises(InputError, match="Cannot write the firmware"):
        build_firmware(Settings(), source, source / "Makefile")

    monkeypatch.setenv("RIG_CACHE", str(source / "Makefile"))
    with pytest.raises(BuildError, match="RIG_CACHE"):
        build_firmware(Settings(), source)

    monkeypatch.setattr(rig.firmware.build, "LARGEST_SOURCE_FILES", 10)
    with pytest.raises(InputError, match="more than 10 files"):
        build_firmware(Settings(), source)
