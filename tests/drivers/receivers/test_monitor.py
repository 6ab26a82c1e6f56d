import struct

import pytest

from rig.drivers.receivers.polling import MON_COMMS, UART1, UART2, parse_comms
from rig.errors import ReceiverError
from rig.protocol.frames import nmea_sentence, ubx_frame
from rig.protocol.nav import FLAGS_FIXED, FLAGS_FLOAT, NAV_PVT, NAV_RELPOSNED, Pvt, RelPosNed
from rig.receivers_config import Backlog


def comms(pending=0, usage=0, peak=0, errors=0, rtcm=0):
    layout = struct.Struct("<HHIBBHIBBH4H8xI")
    uart1 = layout.pack(UART1, pending, 0, usage, peak, *[0] * 10)
    uart2 = layout.pack(UART2, 0, 0, 0, 0, 0, rtcm * 100, 0, 0, 0, 0, 0, rtcm, 0, 0)
    return ubx_frame(*MON_COMMS, bytes((0, 2, errors, 0, 0, 1, 5, 255)) + uart1 + uart2)


def give_sky(scripted, device, fix=lambda s: True, flags=lambda s: FLAGS_FIXED, rtcm=True, period_ms=200):
    now_s = scripted.clock.now_s

    def itow_ms():
        return int(now_s() * 1000) // period_ms * period_ms

    def pvt():
        locked = {"valid": 7, "fix_type": 3, "flags": 1, "satellites": 20} if fix(now_s()) else {}
        return Pvt(itow_ms(), **locked).to_bytes()

    device.polled[NAV_PVT] = pvt
    device.polled[NAV_RELPOSNED] = lambda: RelPosNed(itow_ms(), (150, 0, 0), flags=flags(now_s())).to_bytes()
    device.polled[MON_COMMS] = lambda: comms(rtcm=int(now_s() * 35) * rtcm)


@pytest.fixture
def outdoors(scripted):
    for device in scripted.devices:
        give_sky(scripted, device)
    return scripted


def test_a_real_mon_comms_is_read(real_frames):
    real = parse_comms(real_frames("f9p_hpg132_ucenter_configdebug.ubx", MON_COMMS)[0])
    assert (real.port(UART1).sent_bytes, real.port(UART1).peak_usage_percent) == (16917, 12)
    assert (real.port(UART2).received_bytes, real.overflowed) == (114, False)


def test_the_wait_covers_the_last_fix_the_pulse_and_the_vectors(outdoors):
    give_sky(outdoors, outdoors.base, fix=lambda s: s > 26)
    give_sky(outdoors, outdoors.side, flags=lambda s: FLAGS_FIXED if s > 45 else FLAGS_FLOAT)
    status = outdoors.driver().wait_for_fix(30)
    assert status.first_fix_s == pytest.approx(26.3, abs=0.4)
    assert status.vectors_fixed
    assert 45 < outdoors.clock.now_s() < 46


def test_a_fix_must_hold_while_the_pulse_moves(outdoors):
    give_sky(outdoors, outdoors.front, fix=lambda s: 3 < s < 4.5 or s > 10)
    outdoors.driver().wait_for_fix(30)
    assert 12 < outdoors.clock.now_s() < 13.5


def test_no_sky_names_the_receiver_and_a_stale_fix_does_not_count(outdoors):
    receivers = outdoors.driver()
    receivers.open()
    outdoors.side.held_back = outdoors.side.polled[NAV_PVT]() * 20
    give_sky(outdoors, outdoors.side, fix=lambda s: False)
    with pytest.raises(ReceiverError, match=r"no sky: no fix within 20 s \(side: fix none, 0 sat") as caught:
        receivers.wait_for_fix(20)
    assert not caught.value.transient
    assert 20 <= outdoors.clock.now_s() < 21


@pytest.mark.parametrize(
    ("flags", "rtcm", "valid", "note", "waited_s"),
    [
        (0x001, False, False, "side rover gets no RTCM", 10),
        (0x0B3, True, False, "not valid (flags 0x0b3)", 60),
        (FLAGS_FLOAT, True, True, "only a float solution", 60),
    ],
)
def test_vectors_that_do_not_fix_are_explained(outdoors, flags, rtcm, valid, note, waited_s):
    give_sky(outdoors, outdoors.side, flags=lambda s: flags, rtcm=rtcm)
    receivers = outdoors.driver()
    status = receivers.wait_for_fix(120)
    assert (status.vectors_valid, status.vectors_fixed) == (valid, False)
    assert [note in warning for warning in receivers.warnings] == [True]
    assert waited_s <= outdoors.clock.now_s() < waited_s + 1.5


def test_status_measures_the_rate_and_the_link(outdoors):
    give_sky(outdoors, outdoors.side, flags=lambda s: 0x001, rtcm=False, period_ms=1000)
    status = outdoors.driver().status()
    front, side = status["front"], status["side"]
    assert (front.rate_hz, front.rtcm_arriving, front.vector_fixed, front.baseline_m) == (5, True, True, 1.5)
    assert (side.rate_hz, side.rtcm_arriving, side.vector_valid, side.fix) == (1, False, False, "3D")


def test_backlog_counts_what_came_after_configuring(scripted):
    scripted.base.polled[MON_COMMS] = lambda: comms(usage=4, peak=100, errors=2)
    receivers = scripted.driver()
    receivers.configure()
    scripted.front.polled[MON_COMMS] = lambda: comms(pending=3000, usage=60, peak=97, errors=2)
    burst = iter([184, 0])
    scripted.side.polled[MON_COMMS] = lambda: comms(pending=next(burst), usage=2, peak=12)
    scripted.side.to_host(nmea_sentence("GNTXT,01,01,00,txbuf alloc") * 2)
    assert receivers.backlog() == {
        "base": Backlog(0, 4, 0),
        "front": Backlog(3000, 97, 1),
        "side": Backlog(0, 2, 2),
    }
