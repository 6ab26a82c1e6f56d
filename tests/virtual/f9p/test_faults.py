import errno

import pytest
from serial import SerialException

from tests.virtual.f9p.harness import named


def test_a_refused_key_refuses_its_request(rig):
    rig.trio.base.faults.refused_keys = {"CFG_RATE_NAV"}
    host = rig.host("base")
    assert (host.set(RATE_MEAS=200, RATE_NAV=1), host.get("RATE_MEAS")) == (False, 1000)
    assert host.set(RATE_MEAS=200)


def test_an_ignored_key_is_acknowledged_in_vain(rig):
    rig.trio.base.faults.ignored_keys = {"CFG_RATE_MEAS"}
    host = rig.host("base")
    assert (host.set(RATE_MEAS=200, RATE_NAV=2), host.get("RATE_MEAS"), host.get("RATE_NAV")) == (
        True,
        1000,
        2,
    )


def test_lost_acks_are_counted_down_and_the_request_is_carried_out(rig):
    rig.trio.base.faults.lost_acks = 2
    host = rig.host("base")
    assert [host.set(RATE_MEAS=200), host.set(RATE_NAV=2), host.set(RATE_NAV=1)] == [None, None, True]
    assert host.get("RATE_MEAS") == 200


def test_an_m8p_names_itself_and_knows_no_items(rig):
    rig.trio.side.faults.m8p = True
    host = rig.host("side")
    version = host.poll_frame(0x0A, 4).payload
    assert b"MOD=NEO-M8P" in version and b"SIMULATED" in version
    assert (host.set(RATE_MEAS=200), host.get("RATE_MEAS")) == (False, None)
    vector = host.poll_frame(1, 0x3C).payload
    assert (vector[0], len(vector)) == (0, 40)


def test_a_silent_receiver_only_pulses(rig):
    rig.configure().trio.front.faults.silent = True
    seen = rig.record(1)
    assert (seen.data("front"), len(seen.edges_ms("front")), len(seen.flags("side"))) == (b"", 5, 5)
    assert rig.host("front").poll(0x0A, 4) is None


@pytest.mark.parametrize(
    ("fault", "number"), [("denied", errno.EACCES), ("busy", errno.EBUSY), ("unplugged", errno.ENOENT)]
)
@pytest.mark.parametrize("adapters", [(), ("base",)])
def test_a_port_that_will_not_open(make_bench, adapters, fault, number):
    rig = make_bench(through_adapter=adapters)
    setattr(rig.trio.base.faults, fault, True)
    with pytest.raises(SerialException) as refusal:
        rig.host("base")
    assert refusal.value.errno == number


def test_a_port_vanishes_under_a_read(rig):
    host = rig.host("base")
    rig.clock.call_at(2_000_000_000, lambda: setattr(rig.trio.base.faults, "unplugged", True))
    with pytest.raises(SerialException):
        host.listen(5)
    assert rig.clock.now_s() == 2


@pytest.mark.parametrize("backlog_s", [1, 5])
def test_a_backlog_of_whole_seconds_shows_in_mon_comms(rig, backlog_s):
    host = rig.configure(changes={"front": {"USBOUTPROT_NMEA": 0}}).host("front")
    rig.trio.front.faults.backlog_s = backlog_s
    seen = rig.record(8)
    assert seen.delays_ms("front") == pytest.approx([1000 * backlog_s + 51.06] * 40, abs=0.001)
    assert host.uart_status(0x0100)["txPending"] == backlog_s * 5 * len(seen.bursts["front"][0].data)


def test_saved_settings_are_in_force_and_outlast_a_power_cycle(rig):
    rig.trio.side.leave_saved({"CFG_UART1_BAUDRATE": 115200, "CFG_MSGOUT_UBX_NAV_SAT_UART1": 1})
    for _ in range(2):
        seen = rig.record(2)
        assert {burst.baud for burst in seen.bursts["side"]} == {115200}
        assert named(seen.messages("side"), "NAV-SAT")
        rig.trio.power_cycle()
    with pytest.raises(KeyError):
        rig.trio.side.leave_saved({"CFG_SIGNAL_GPS_L5_ENA": 1})


def test_a_power_cycle_clears_settings_and_fix_and_kills_open_ports(rig):
    host = rig.configure().host("front")
    rig.trio.power_cycle()
    with pytest.raises(SerialException):
        host.get("RATE_MEAS")
    seen = rig.record(20)
    assert seen.edges["front"] == []
    assert {message.quality for message in named(seen.messages("front"), "GNGGA")} == {0}
    assert rig.host("front").get("RATE_MEAS") == 1000
