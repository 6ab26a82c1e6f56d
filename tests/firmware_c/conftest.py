import pytest

from rig.firmware.build import build_firmware
from rig.settings import Settings
from tests.firmware_c.host import Harness


@pytest.fixture(scope="session")
def unit(tmp_path_factory):
    """Runs Core on this machine, under ASan and UBSan."""
    return Harness(tmp_path_factory.mktemp("harness"))


@pytest.fixture(scope="session")
def build():
    return build_firmware(Settings())
