"""The link, the delays and the vectors."""

from itertools import groupby

import pytest

from rig.protocol.frames import find_frames
from rig.scenario.rover_messages import rover_burst
from tests.virtual.f9p.harness import ROVERS, RTCM_TYPES, named


def runs(values):
    return [(value, len(list(run))) for value, run in groupby(values)]


@pytest.mark.parametrize("version", ["1.12", "1.13", "1.32", "1.50", "1.51"])
def test_the_default_bench_has_the_prototypes_delays(make_bench, version):
    seen = make_bench(firmware=version).configure().record(2)
    assert seen.delays_ms("side") == pytest.approx([39.77] * 10, abs=0.001)
    assert seen.delays_ms("front") == pytest.approx([51.06] * 10, abs=0.001)
    assert seen.flags("front") == seen.flags("side") == [0x137] * 10


@pytest.mark.parametrize(("link_baud", "rover_baud"), [(115200, 230400), (230400, 57600), (921600, 921600)])
def test_other_bauds_change_the_delay_by_the_time_on_the_wires(rig, link_baud, rover_baud):
    seen = rig.configure(link_baud=link_baud, rover_baud=rover_baud).record(0.2)
    link_ms = len(seen.data("base")) * 10_000 * (1 / link_baud - 1 / 460800)
    for role, usual_ms in (("side", 39.77), ("front", 51.06)):
        own_ms = len(seen.data(role)) * 10_000 * (1 / rover_baud - 1 / 230400)
        assert seen.delays_ms(role) == pytest.approx([usual_ms + link_ms + own_ms], abs=0.001)


def test_a_38400_link_breaks_the_limit_by_itself(rig):
    rig.configure(link_baud=38400, settle_s=40)
    seen = rig.record(5)
    assert min(seen.delays_ms("front")) > 200
    assert len(seen.flags("front")) == 5
    status = rig.host("base").uart_status(0x0100)
    assert status["alloc"] and status["txPending"] > 3000 and status["txPeakUsage"] > 95


def test_a_slow_link_that_keeps_up_gives_valid_vectors_late(rig):
    seen = rig.configure(rate_hz=2, link_baud=38400).record(2)
    assert seen.flags("front") == [0x137] * 4
    assert min(seen.delays_ms("front")) > 300


@pytest.mark.parametrize("rate_hz", [1, 4, 8, 10])
def test_the_rovers_send_the_motion_and_nothing_else(rig, rate_hz):
    seen = rig.configure(rate_hz=rate_hz).record(1)
    fixes = [rig.motion.fix(32 + epoch / rate_hz) for epoch in range(rate_hz)]
    for role in ROVERS:
        assert seen.data(role) == b"".join(rover_burst(fix, role) for fix in fixes)
    vectors = [(m.relPosN, m.relPosE, m.relPosD) for m in named(seen.messages("side"), "NAV-RELPOSNED")]
    assert vectors == [pytest.approx([100 * m for m in fix.side_ned_m], abs=0.006) for fix in fixes]


def test_from_cold_there_is_no_fix_then_float_then_fixed(rig):
    flags = runs(rig.configure(settle_s=1).record(35).flags("front"))
    assert [value for value, _ in flags if value != 0x001] == [0, 0x12F, 0x137]
    assert 23 <= flags[0][1] / 5 <= 26
    assert dict(flags)[0x12F] == 15


def base_types(**rates):
    return {"base": {f"MSGOUT_RTCM_3X_TYPE{type[1:]}_UART1": rate for type, rate in rates.items()}}


MSM4 = base_types(_1077=0, _1087=0, _1097=0, _1127=0, _1074=1, _1084=1, _1094=1, _1124=1)


@pytest.mark.parametrize(
    ("version", "changes", "flags"),
    [
        ("1.32", {"front": {"UART2_BAUDRATE": 230400}}, 0x001),
        ("1.32", {"front": {"UART2INPROT_RTCM3X": 0}}, 0x001),
        ("1.32", {"front": {"UART2_ENABLED": 0}}, 0x001),
        ("1.32", {"front": {"TMODE_MODE": 1}}, 0x001),
        ("1.32", {"front": {"NAVHPG_DGNSSMODE": 2}}, 0x12F),
        ("1.32", {"base": {"UART1OUTPROT_RTCM3X": 0}}, 0x001),
        ("1.32", {"base": {"UART1_PARITY": 1}}, 0x001),
        ("1.32", {"base": {"TMODE_MODE": 2}}, 0x001),
        ("1.32", {"base": {"TMODE_MODE": 2, "MSGOUT_RTCM_3X_TYPE1005_UART1": 1}}, 0x117),
        ("1.32", {"base": {"SIGNAL_BDS_ENA": 0}}, 0x137),
        ("1.32", base_types(_4072_0=0), 0x001),
        ("1.32", base_types(_1077=0, _1087=0, _1097=0, _1127=0), 0x001),
        ("1.32", base_types(_1074=1), 0x001),
        ("1.32", base_types(_4072_1=0), 0x137),
        ("1.12", base_types(_4072_1=0), 0x001),
        ("1.13", MSM4, 0x137),
        ("1.12", MSM4, 0x001),
    ],
    ids=str,
)
def test_a_vector_is_valid_only_with_what_it_needs(make_bench, version, changes, flags):
    seen = make_bench(firmware=version).configure(changes=changes).record(2)
    assert set(seen.flags("front")) == {flags}
    seen.messages("base")


def test_a_base_left_at_1_hz_slows_the_rovers(rig):
    seen = rig.configure(changes={"base": {"RATE_MEAS": 1000}}).record(4)
    assert seen.flags("front") == [0x137] * 4


def test_a_cut_link_gives_1_hz_for_a_minute_and_then_the_full_rate(rig):
    rig.configure().trio.side.faults.link_cut = True
    seen = rig.record(70)
    assert runs(seen.flags("front")) == [(0x137, 350)]
    assert runs(seen.flags("side")) == [(0x013, 59), (0x001, 50)]
    rig.trio.side.faults.link_cut = False
    assert [value for value, _ in runs(rig.record(5).flags("side"))] == [0x001, 0x12F, 0x137]


def test_after_a_short_cut_the_next_epoch_is_right(rig):
    rig.configure().trio.side.faults.link_cut = True
    rig.clock.sleep(3)
    rig.trio.side.faults.link_cut = False
    seen = rig.record(1)
    assert seen.flags("side") == [0x137] * 5
    assert seen.delays_ms("side") == pytest.approx([39.77] * 5, abs=0.001)


def test_a_base_position_without_observations_says_fixed_of_an_invalid_vector(rig):
    rig.configure().set("base", **{f"MSGOUT_RTCM_3X_TYPE{type}_UART1": 0 for type in RTCM_TYPES[:4]})
    assert rig.record(4).flags("front") == [0x0B3] * 3


def test_hpg_1_12_extrapolates_late_for_three_seconds(make_bench):
    rig = make_bench(firmware="1.12").configure()
    rig.trio.front.faults.link_cut = True
    seen = rig.record(5)
    (missed, count), (lost, _) = runs(seen.flags("front"))
    assert (missed, lost) == (0x137 | 0xC0, 0x013)
    assert 12 <= count <= 15
    assert seen.delays_ms("front")[0] > 700


def test_a_rover_reports_the_rtcm_that_it_hears(rig):
    rig.configure(changes={"front": {"MSGOUT_UBX_RXM_RTCM_USB": 1}})
    host = rig.host("front")
    heard = [(m.msgType, m.subType, m.msgUsed, m.crcFailed) for m in named(host.listen(0.15), "RXM-RTCM")]
    assert heard == [
        (4072, 0, 2, 0),
        (4072, 1, 1, 0),
        *((n, 0, 2, 0) for n in (1077, 1087, 1097, 1127, 1230)),
    ]
    before = host.uart_status(0x0201)
    sent = rig.record(1).data("base")
    after = host.uart_status(0x0201)
    assert after["rxBytes"] - before["rxBytes"] == len(sent)
    assert after["msgs"][2] - before["msgs"][2] == len(list(find_frames(sent))) == 35


def test_rtcm_at_the_wrong_baud_shows_as_skipped_bytes(rig):
    status = rig.configure(changes={"side": {"UART2_BAUDRATE": 115200}}).host("side").uart_status(0x0201)
    assert status["msgs"][2] == 0
    assert status["skipped"] > 1000
