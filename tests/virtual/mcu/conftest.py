import pytest

from tests.virtual.mcu.boards import FirmwareCopy, Wired, compile_program


@pytest.fixture
def program(tmp_path):
    """Boots C source that defines `run`, and perhaps `handler`, and gives it some time."""

    def boot(source, seconds=0.01, options=()):
        return Wired(compile_program(source, tmp_path, *options)).wait(seconds)

    return boot


@pytest.fixture(scope="session")
def firmware_copy(tmp_path_factory):
    return FirmwareCopy(tmp_path_factory.mktemp("copy"))


@pytest.fixture(scope="session")
def firmware_elf(firmware_copy, tmp_path_factory):
    return firmware_copy.build(tmp_path_factory.mktemp("sound"))
