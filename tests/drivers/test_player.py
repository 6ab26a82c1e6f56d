"""The player through pyserial onto simulated adapters and wires."""

import gc
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from rig import settings
from rig.drivers.player import Player
from rig.errors import PlayerError
from rig.scenario.motion import default_motion, fixes_of
from rig.scenario.playlist import script_from_fixes
from rig.scenario.rover_messages import rover_burst
from rig.scenario.script import Pulse, Reset, Script, Send
from rig.virtual import serial_port
from rig.virtual.event_clock import VirtualClock
from rig.virtual.wire import LevelWire, UartWire

ROVERS = ("front", "side")
SYSTEM = settings.System()
FIXES = fixes_of(default_motion(), 11, 5)
SCRIPT = script_from_fixes(FIXES, SYSTEM)


def ports(front, side):
    return settings.Player.model_validate({"front": {"port": front}, "side": {"port": side}})


class Line:
    def __init__(self, clock, rover):
        self.uart, self.pulse = UartWire(clock, rover), LevelWire(clock, rover)
        self.bursts, self.rises_s = [], []
        self.uart.listeners.append(self.bursts.append)
        self.pulse.listeners.append(lambda at_ns, level: level and self.rises_s.append(at_ns / 1e9))
        self.adapter = serial_port.UsbUartAdapter(clock, self.uart, None, self.pulse)
        self.url = serial_port.attach(self.adapter)

    @property
    def data(self):
        return b"".join(burst.data for burst in self.bursts)


@pytest.fixture
def rig():
    clock = VirtualClock()
    front, side = Line(clock, "front"), Line(clock, "side")

    def player(reset=None):
        return Player(ports(front.url, side.url), SYSTEM, clock, reset)

    yield SimpleNamespace(clock=clock, front=front, side=side, player=player)
    serial_port.detach(front.url)
    serial_port.detach(side.url)


def test_bytes_and_rising_edges_come_at_their_times(rig):
    fractions = []
    with rig.player() as player:
        assert rig.front.pulse.level == 0
        player.play(SCRIPT, fractions.append)
        assert rig.clock.now_s() == pytest.approx(player.duration_s(SCRIPT), abs=0.002)
        assert rig.clock.now_ns >= rig.front.bursts[-1].end_ns
        assert rig.front.rises_s == pytest.approx([0.05 + n / 5 for n in range(11)])
        assert rig.side.rises_s == pytest.approx([0.05, 1.05, 2.05])
        assert all(identity.simulated for identity in player.identities())
        assert player.warnings() == []
    assert rig.front.data == b"".join(rover_burst(fix, "front") for fix in FIXES)
    assert rig.side.data == b"".join(rover_burst(fix, "side") for fix in FIXES)
    assert rig.front.bursts[5].end_ns / 1e6 == pytest.approx(1050 + 51.06, abs=0.01)
    assert rig.side.bursts[5].end_ns / 1e6 == pytest.approx(1050 + 39.77, abs=0.01)
    assert fractions == sorted(fractions)
    assert (len(fractions) > 5, fractions[-1]) == (True, 1)


def test_a_long_burst_has_no_hole_and_does_not_hold_up_the_other_line(rig):
    write = rig.front.adapter.write

    def write_as_linux_does(data):
        write(data)
        rig.clock.sleep(max(0, rig.front.adapter.unsent_bytes() - 255) / 23_040)

    rig.front.adapter.write = write_as_linux_does
    flood = bytes(range(256)) * 100
    with rig.player() as player:
        player.play(Script.of([Send(0, "front", flood), Send(0.1, "front", b"end"), Send(0.5, "side", b"x")]))
    assert rig.front.data == flood + b"end"
    assert rig.front.bursts[-1].end_ns / 1e9 == pytest.approx(25_603 / 23_040)
    assert rig.side.bursts[0].start_ns / 1e9 == pytest.approx(0.5, abs=0.006)


def test_another_baud_touches_only_its_own_bytes(rig):
    cues = [Send(0, "front", b"a" * 200), Send(0, "front", b"b" * 9, baud=9600), Send(0, "front", b"c")]
    changed_with_bytes_queued = []
    write = rig.front.adapter.write
    rig.front.adapter.write = lambda data: (
        changed_with_bytes_queued.append(rig.front.adapter.unsent_bytes()),
        write(data),
    )
    with rig.player() as player:
        player.play(Script.of([*cues, Send(1, "side", b"d", baud=115_200)]))
        player.play(Script.of([Send(0, "side", b"e")]))
    assert [burst.baud for burst in rig.front.bursts] == [230_400, 9600, 230_400]
    assert [burst.baud for burst in rig.side.bursts] == [115_200, 230_400]
    assert changed_with_bytes_queued == [0, 0, 0]


@pytest.mark.parametrize(("takes_s", "pulse_s"), [(0.01, 0.2), (0.3, 1.2), (1.5, 2.2)])
def test_a_slow_reset_puts_the_rest_off_by_whole_seconds(rig, takes_s, pulse_s):
    script = Script.of([Reset(0.1), Pulse(0.2, "front")])
    resets_s = []
    with rig.player(lambda: (resets_s.append(rig.clock.now_s()), rig.clock.sleep(takes_s))) as player:
        player.play(script)
        assert rig.clock.now_s() <= player.duration_s(script) + 1e-6
        assert resets_s + rig.front.rises_s == pytest.approx([0.1, pulse_s])


def test_a_reset_that_cannot_be_done_in_time_is_the_benchs_error(rig):
    script = Script.of([Send(0, "front", b"x"), Reset(0.1), Pulse(0.2, "front")])
    with rig.player() as player, pytest.raises(PlayerError, match="no probe"):
        player.play(script)
    assert rig.front.data == b""
    with (
        rig.player(lambda: rig.clock.sleep(3)) as player,
        pytest.raises(PlayerError, match="held the script"),
    ):
        player.play(script)


@pytest.mark.parametrize(("second_s", "is_error"), [(0.305, True), (0.4, False)], ids=["within", "between"])
def test_a_short_stall_is_an_error_only_within_an_epoch(rig, second_s, is_error):
    """Progress is first told just after the first write, and holds the second up by 30 ms."""
    script = Script.of([Send(0.3, "side", b"a"), Send(second_s, "front", b"b")])
    stalls_s = iter([second_s - 0.3 + 0.03])
    outcome = pytest.raises(PlayerError, match="within an epoch") if is_error else nullcontext()

    with rig.player() as player, outcome:
        player.play(script, lambda _fraction: rig.clock.sleep(next(stalls_s, 0)))

    assert player.worst_late_s == pytest.approx(0.03, abs=0.002)


def test_a_host_that_falls_behind_is_the_benchs_error(rig):
    with rig.player() as player:
        with pytest.raises(PlayerError, match="behind the script") as caught:
            player.play(SCRIPT, lambda _fraction: rig.clock.sleep(0.3))
        assert (caught.value.exit_code, caught.value.transient) == (3, True)
        assert rig.front.pulse.level == 0
        player.play(SCRIPT)
        assert player.worst_late_s < 1e-6


def test_no_garbage_collection_can_hold_play_up(rig):
    collecting = set()
    with rig.player() as player:
        player.play(SCRIPT, lambda _fraction: collecting.add(gc.isenabled()))
    assert (collecting, gc.isenabled()) == ({False}, True)


def test_an_adapter_that_vanishes_is_named_and_the_next_run_works(rig):
    rig.clock.call_at(500_000_000, lambda: setattr(rig.side.adapter.faults, "unplugged", True))
    with pytest.raises(PlayerError, match=r"side adapter.*vanished"), rig.player() as player:
        player.play(SCRIPT)
    assert rig.clock.now_s() < 0.8
    assert not rig.front.adapter.is_open
    rig.side.adapter.faults.unplugged = False
    with rig.player() as player:
        player.play(SCRIPT)
    assert rig.side.data.endswith(rover_burst(FIXES[-1], "side"))


def test_an_adapter_that_never_empties_meets_a_deadline(rig):
    rig.front.adapter.unsent_bytes = lambda: 1
    with rig.player() as player, pytest.raises(PlayerError, match=r"front adapter.*no more bytes"):
        player.play(Script.of([Send(0, "front", b"x")]))
    assert rig.clock.now_s() < 6


@pytest.mark.parametrize(
    ("fault", "words"), [("busy", "busy"), ("denied", "denied"), ("unplugged", "no serial")]
)
def test_a_port_that_will_not_open_leaves_the_other_closed(rig, fault, words):
    setattr(rig.side.adapter.faults, fault, True)
    with pytest.raises(PlayerError, match=f"side adapter.*{words}"):
        rig.player().open()
    assert not rig.front.adapter.is_open


def test_one_adapter_cannot_be_both_rovers(rig):
    with pytest.raises(PlayerError, match="both"):
        Player(ports(rig.front.url, rig.front.url), SYSTEM, rig.clock).open()
