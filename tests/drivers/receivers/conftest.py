from types import SimpleNamespace

import pytest

from rig import settings
from rig.drivers.receivers import probing
from rig.drivers.receivers.ucenter import read_configuration
from rig.protocol.frames import find_frames
from rig.receivers_config import ROLES, ReceiverSet
from rig.virtual import serial_port
from rig.virtual.event_clock import VirtualClock
from tests.drivers.receivers.scripted import ScriptedReceiver


@pytest.fixture(autouse=True)
def other_ports(monkeypatch):
    """The computer's other ports. Its real ones are never opened."""
    ports = []
    monkeypatch.setattr(probing.list_ports, "comports", lambda: ports)
    return ports


@pytest.fixture(scope="session")
def rover_file(data):
    return data / "receivers" / "hpg132_ardusimple_rover_1hz.txt"


@pytest.fixture(scope="session")
def real_frames(data):
    def frames(name, message_id):
        found = find_frames((data / "receivers" / name).read_bytes())
        return [frame for frame in found if frame.message_id == message_id and frame.payload]

    return frames


@pytest.fixture
def scripted(rover_file, real_frames):
    clock = VirtualClock()
    file = read_configuration(rover_file)
    comms = real_frames("f9p_hpg150_mon.ubx", (0x0A, 0x36))[0].raw
    devices = {
        role: ScriptedReceiver(clock, file.version.raw, file.values, n) for n, role in enumerate(ROLES)
    }
    for device in devices.values():
        device.polled[0x0A, 0x36] = lambda: comms
    urls = {role: serial_port.attach(device) for role, device in devices.items()}
    made = []

    def driver(system=None, **entries):
        roles = {role: {"port": url} for role, url in urls.items()} | entries
        made.append(ReceiverSet(settings.Receivers.model_validate(roles), system or settings.System(), clock))
        return made[-1]

    yield SimpleNamespace(clock=clock, urls=urls, driver=driver, devices=devices.values(), **devices)
    for receivers in made:
        receivers.close()
    for url in urls.values():
        serial_port.detach(url)
