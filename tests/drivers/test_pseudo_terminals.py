"""The player through the operating system's own serial driver."""

import os
import select
import sys

import pytest

from rig.drivers import serial_ports
from rig.drivers.player import Player
from rig.errors import PlayerError
from rig.scenario.rover_messages import rover_burst
from rig.scenario.script import Script, Send
from rig.virtual.event_clock import VirtualClock
from tests.drivers.test_player import FIXES, ROVERS, SCRIPT, SYSTEM, ports

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


@pytest.fixture
def terminals():
    """The far end of each rover's terminal, and a player on the near ends. Its clock is free of the load."""
    pairs = {rover: os.openpty() for rover in ROVERS}
    far_ends = {rover: os.fdopen(far, "rb", buffering=0) for rover, (far, _) in pairs.items()}
    clock = VirtualClock()
    yield far_ends, Player(ports(*(os.ttyname(near) for _, near in pairs.values())), SYSTEM, clock), clock
    for rover, (_, near) in pairs.items():
        far_ends[rover].close()
        os.close(near)


def read(far_end, count):
    data = b""
    while len(data) < count and select.select([far_end], [], [], 10)[0]:
        data += far_end.read(4096)
    return data


def test_every_byte_arrives_and_the_missing_rts_is_said(terminals):
    far_ends, player, _ = terminals
    with player:
        player.play(SCRIPT)
        player.play(Script.of(Send(0, rover, bytes(range(256)), baud=9600) for rover in ROVERS))
        assert ["no RTS" in warning for warning in player.warnings()] == [True, True]
        assert not any(identity.simulated for identity in player.identities())
    for rover in ROVERS:
        expected = b"".join(rover_burst(fix, rover) for fix in FIXES) + bytes(range(256))
        assert read(far_ends[rover], len(expected)) == expected


def test_a_terminal_that_goes_away(terminals):
    far_ends, player, clock = terminals
    clock.call_at(500_000_000, far_ends["front"].close)
    with pytest.raises(PlayerError, match=r"front adapter.*vanished"), player:
        player.play(SCRIPT)


def test_a_terminal_that_nobody_reads_meets_the_write_deadline(terminals, monkeypatch):
    monkeypatch.setattr(serial_ports, "WRITE_TIMEOUT_S", 0.2)
    with pytest.raises(PlayerError, match=r"side adapter.*no more bytes"), terminals[1] as player:
        player.play(Script.of([Send(0, "side", bytes(1_000_000))]))
