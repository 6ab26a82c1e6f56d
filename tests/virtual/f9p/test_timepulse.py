import numpy as np
import pytest

from rig.protocol.frames import ubx_frame
from tests.virtual.f9p.harness import named


def test_from_the_factory_there_is_no_pulse_until_lock(rig):
    assert rig.record(23.9).edges["front"] == []
    rig.clock.sleep(6)
    seen = rig.record(3)
    assert seen.edges_ms("front") == [30_000, 31_000, 32_000]
    assert seen.edges_ms("front", 0) == [30_100, 31_100, 32_100]


def test_configured_pulses_mark_each_epoch_and_each_second(rig):
    seen = rig.configure().record(1.1)
    assert seen.edges_ms("front") == [32_000, 32_200, 32_400, 32_600, 32_800, 33_000]
    assert seen.edges_ms("side") == [32_000, 33_000]


@pytest.mark.parametrize("lost", [False, True], ids=["never seen", "lost"])
def test_without_sky_pulses_keep_their_period_but_not_gnss_time(rig, lost):
    rig.configure(settle_s=32 if lost else 1)
    for receiver in rig.trio:
        receiver.faults.no_sky = True
    rig.clock.sleep(60)
    seen = rig.record(3)
    front_ms, side_ms = seen.edges_ms("front"), seen.edges_ms("side")
    assert np.diff(front_ms) == pytest.approx([200] * 14)
    assert all(1 < ms % 200 < 199 for ms in (front_ms[0], side_ms[0], front_ms[0] - side_ms[0]))
    assert {(m.fixType, m.numSV, m.validTime) for m in named(seen.messages("front"), "NAV-PVT")} == {
        (0, 0, lost)
    }
    assert seen.data("base") == b""
    for receiver in rig.trio:
        receiver.faults.no_sky = False
    rig.clock.sleep(6 if lost else 30)
    seen = rig.record(1)
    assert (seen.flags("front"), seen.edges_ms("side")[0] % 1000) == ([0x137] * 5, 0)


@pytest.mark.parametrize(
    ("values", "rises_ms", "falls_ms"),
    [
        ({"TP_TP1_ENA": 0}, [], []),
        ({"TP_LEN_LOCK_TP1": 0}, [], []),
        ({"TP_LEN_LOCK_TP1": 1_000_000}, [], []),
        ({"TP_POL_TP1": 0}, [10], [0]),
        ({"TP_USER_DELAY_TP1": 3_000_000}, [3], [13]),
        ({"TP_USE_LOCKED_TP1": 0, "TP_PERIOD_TP1": 500_000}, [0, 500], [10, 510]),
        ({"TP_PULSE_DEF": 1, "TP_FREQ_LOCK_TP1": 2}, [0, 500], [10, 510]),
        ({"TP_PULSE_LENGTH_DEF": 0, "TP_DUTY_LOCK_TP1": 25.0}, [0], [250]),
    ],
    ids=str,
)
def test_the_pulse_follows_its_items(rig, values, rises_ms, falls_ms):
    seen = rig.configure(changes={"side": values}).record(1)
    assert [[ms - 32_000 for ms in seen.edges_ms("side", level)] for level in (1, 0)] == [rises_ms, falls_ms]


def test_a_pulse_that_is_not_aligned_to_the_week_is_off_the_second(rig):
    (rise_ms,) = rig.configure(changes={"side": {"TP_ALIGN_TO_TOW_TP1": 0}}).record(1).edges_ms("side")
    assert 1 < rise_ms % 1000 < 999


@pytest.mark.parametrize(
    ("restart", "least_s", "most_s"),
    [
        (lambda host: host.set(SIGNAL_QZSS_ENA=0), 2, 2.5),
        (lambda host: host.port.write(ubx_frame(6, 4, b"\0\0\2\0")), 2, 2.5),
        (lambda host: host.port.write(ubx_frame(6, 4, b"\xff\xff\2\0")), 24, 27),
    ],
    ids=["signal change", "hot start", "cold start"],
)
def test_restarting_gnss_costs_the_fix_for_a_time(rig, restart, least_s, most_s):
    host = rig.configure(changes={"front": {"USBOUTPROT_NMEA": 0}}).host("front")
    restart(host)
    assert least_s <= (rig.record(30).flags("front").count(0) + 1) / 5 <= most_s
    assert least_s <= host.poll(1, 3).ttff / 1000 <= most_s
