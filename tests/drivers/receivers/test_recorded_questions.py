"""The driver's questions, beside those that a real F9P answered."""

from pyubx2 import UBXMessage

from rig.drivers.receivers.keys import ALL_KEYS, Layer
from rig.protocol.frames import find_frames


def test_all_keys_are_asked_for_as_u_center_does(data):
    recording = (data / "receivers" / "f9p_hpg132_ucenter_configdebug.ubx").read_bytes()
    frames = {frame.raw for frame in find_frames(recording)}
    for position in (0, 64, 1472):
        assert UBXMessage.config_poll(Layer.RAM, position, [ALL_KEYS]).serialize() in frames
