import tempfile
from contextlib import closing

import pytest
from pyocd.probe.stlink import usb as stlink_usb

pytest.register_assert_rewrite("tests.bench.faults.lab")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("RIG_LOCKS", str(tmp_path / "locks"))


@pytest.fixture(autouse=True)
def usb_devices(monkeypatch):
    """What libusb finds. No test sees this computer's own devices."""
    devices = []
    monkeypatch.setattr(stlink_usb, "usb_find", lambda find_all, custom_match: filter(custom_match, devices))
    return devices


@pytest.fixture
def lab(tmp_path, capfd, monkeypatch):
    from tests.bench.faults.lab import Lab

    with closing(Lab(tmp_path, capfd, monkeypatch)) as lab:
        yield lab
