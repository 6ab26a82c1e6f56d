"""What is sent where, and what it costs when nobody listens."""

import gc
import tracemalloc

import pytest
from pyubx2 import llh2ecef

from tests.virtual.f9p.harness import CHATTER, named, parse_all

UBX = ("PVT", "SAT", "STATUS", "POSLLH", "DOP", "TIMEGPS", "TIMEUTC", "RELPOSNED", "EOE")


def everything(rig, settle_s):
    outputs = [
        *(f"UBX_NAV_{name}" for name in UBX),
        "UBX_RXM_RAWX",
        "UBX_MON_COMMS",
        "UBX_MON_RF",
        "NMEA_ID_ZDA",
    ]
    rig.configure(settle_s, {"front": {f"MSGOUT_{name}_USB": 1 for name in outputs}})
    return rig.host("front").listen(0.19)


def test_from_the_factory_usb_and_uart1_chatter_at_1_hz_and_uart2_is_quiet(rig):
    on_uart2 = []
    rig.trio.front.uart2.tx.listeners.append(on_uart2.append)
    rig.clock.sleep(29.9)
    host = rig.host("front")
    seen = rig.record(2)
    assert [burst.baud for burst in seen.bursts["front"]] == [38400, 38400]
    assert {message.msgID for message in seen.messages("front")} == set(CHATTER)
    assert host.port.read(10_000) == seen.data("front")
    assert on_uart2 == []


def test_every_message_of_an_epoch_tells_the_same_story(rig):
    messages = everything(rig, 32)
    fix, one = rig.motion.fix(32), {message.identity: message for message in messages}
    for name in ("NAV-PVT", "NAV-POSLLH", "GNGGA", "GNRMC", "GNGLL"):
        assert (one[name].lat, one[name].lon) == pytest.approx(
            (fix.latitude_deg, fix.longitude_deg), abs=1e-7
        )
    assert {one[f"NAV-{name}"].iTOW for name in UBX} == {fix.itow_ms}
    assert {str(one[name].time) for name in ("GNGGA", "GNRMC", "GNGLL", "GNZDA")} == {"11:37:20"}
    assert (one["NAV-TIMEUTC"].sec, one["NAV-TIMEUTC"].validUTC, one["NAV-TIMEGPS"].leapS) == (20, 1, 18)
    assert (str(one["GNRMC"].date), one["RXM-RAWX"].week) == ("2024-06-12", 2318)
    assert (one["GNVTG"].cogt, one["GNVTG"].sogk) == pytest.approx(
        (fix.track_deg, fix.speed_m_s * 3.6), abs=0.01
    )
    assert (one["NAV-STATUS"].carrSoln, one["NAV-STATUS"].gpsFixOk, one["GNRMC"].posMode) == (2, 1, "R")
    assert one["NAV-DOP"].hDOP == one["GNGSA"].HDOP == one["GNGGA"].HDOP
    in_sat = sum(value for name, value in vars(one["NAV-SAT"]).items() if name.startswith("svUsed"))
    in_gsa = sum(bool(v) for m in named(messages, "GNGSA") for name, v in vars(m).items() if "svid" in name)
    assert in_sat == in_gsa == one["NAV-PVT"].numSV == fix.satellites
    assert [m.identity for m in messages if not m.identity.startswith("MON")][-1] == "NAV-EOE"


def test_every_message_parses_before_the_first_fix(rig):
    one = {message.identity: message for message in everything(rig, 2)}
    assert (one["NAV-SAT"].numSvs, one["NAV-STATUS"].ttff, one["NAV-TIMEGPS"].towValid) == (0, 0, 0)
    assert (one["GNGGA"].quality, one["GNGGA"].time, one["GNRMC"].status) == (0, "", "V")


def test_a_fixed_station_sends_its_place(rig):
    rig.configure(changes={"base": {"TMODE_MODE": 1, "MSGOUT_RTCM_3X_TYPE1005_UART1": 1}})
    (station,), fix = named(rig.record(0.2).messages("base"), "1005"), rig.motion.fix(32)
    front = llh2ecef(fix.latitude_deg, fix.longitude_deg, fix.height_m)
    offsets = [
        ours - theirs
        for ours, theirs in zip((station.DF025, station.DF026, station.DF027), front, strict=True)
    ]
    assert sum(m * m for m in offsets) ** 0.5 == pytest.approx(1.5, abs=0.02)


def test_a_rate_of_n_is_every_nth_epoch(rig):
    seen = rig.configure(changes={"side": {"MSGOUT_UBX_NAV_DOP_UART1": 5}}).record(3)
    assert [message.iTOW % 1000 for message in named(seen.messages("side"), "NAV-DOP")] == [0, 0, 0]


@pytest.mark.parametrize(("version", "id_bytes"), [("1.32", 5), ("1.51", 6)])
def test_unique_ids_differ_and_follow_the_seed(make_bench, version, id_bytes):
    def ids(seed):
        rig = make_bench(firmware=version, seed=seed)
        return [rig.host(role).poll_frame(0x27, 3) for role in rig.trio.urls]

    first = ids(1)
    assert [len(frame.payload) - 4 for frame in first] == [id_bytes] * 3
    assert len({parse_all(frame.raw)[0].uniqueId for frame in first + ids(1) + ids(2)}) == 6


def test_an_overloaded_uart_drops_whole_messages_and_says_so(rig):
    rig.set("front", RATE_MEAS=200, INFMSG_UBX_USB=1, USBOUTPROT_NMEA=0)
    rig.clock.sleep(32)
    host = rig.host("front")
    seen = rig.record(3)
    assert b"$GNTXT,01,01,00,txbuf alloc*61\r\n" in seen.data("front")
    assert len(named(seen.messages("front"), "GNGLL")) < 15
    assert {message.message for message in named(host.listen(0.1), "INF-ERROR")} == {"txbuf alloc"}


def test_a_usb_port_that_is_not_read_backs_up_and_recovers(rig):
    host = rig.configure().host("base")
    rig.clock.sleep(10)
    stale = host.listen(0.1)
    assert str(stale[0].time) == "11:37:20"
    assert len(named(stale, "GNGGA")) < 10
    assert named(stale, "GNTXT")[0].text == "txbuf alloc"
    assert host.uart_status(0x0300)["txPending"] == 0


def test_memory_is_flat_with_ports_open_and_unread(rig):
    hosts = [rig.configure().host("front"), rig.host("base")]
    rig.clock.sleep(60)
    tracemalloc.start()
    sizes = []
    for seconds in (3, 15):
        rig.clock.sleep(seconds)
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 5_000
    assert [host.port.in_waiting for host in hosts] == [4096, 4096]


def test_off_the_board_they_leave_its_wires_alone_and_then_do_nothing(rig):
    host = rig.configure().host("front")
    rig.trio.connect_outputs(False)
    seen = rig.record(1000)
    assert (seen.bursts["front"], seen.edges["front"], seen.edges["side"]) == ([], [], [])
    assert rig.clock.next_event_ns() is None
    host.listen(0.1)
    assert host.poll(1, 0x3C).relPosValid
    rig.clock.sleep(1000.5)
    rig.trio.connect_outputs(True)
    seen = rig.record(1)
    assert seen.flags("front") == [0x137] * 5
    assert seen.delays_ms("front") == pytest.approx([51.06] * 5, abs=0.001)
    assert [ms % 1000 for ms in seen.edges_ms("side")] == [0]


def test_off_the_board_a_long_read_misses_nothing(rig):
    host = rig.configure().host("side")
    rig.trio.connect_outputs(False)
    host.port.timeout = 30
    assert host.port.read(1_000_000).count(b"$GNGGA") == 150


def test_disconnecting_cuts_a_burst_short(rig):
    seen = rig.configure().record(0.046)
    rig.trio.connect_outputs(False)
    assert 0 < len(seen.data("front")) < 200
