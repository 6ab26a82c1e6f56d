import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import POLL, SET, UBX_CONFIG_DATABASE, UBXMessage, UBXReader
from serial import SerialException

from rig.errors import InputError
from rig.protocol.frames import ubx_frame
from tests.virtual.f9p.harness import Bench, named

RAM, BBR, FLASH = 1, 2, 4
BEGIN, CONTINUE, APPLY = 1, 2, 3


def layers_of(host, name):
    return [host.get(name, layer) for layer in (0, 1, 2, 7)]


def reset(rig, host, mode, cleared=0):
    host.port.write(ubx_frame(6, 4, struct.pack("<HBx", cleared, mode)))
    rig.clock.sleep(1)
    return rig.host("base")


def test_layers_are_kept_apart_and_outlast_what_they_should(rig):
    host = rig.host("base")
    assert layers_of(host, "RATE_MEAS") == [1000, None, None, 1000]
    assert all(host.set(layer, RATE_MEAS=ms) for layer, ms in ((RAM, 100), (BBR, 200), (FLASH, 250)))
    assert layers_of(host, "RATE_MEAS") == [100, 200, 250, 1000]
    host = reset(rig, host, mode=1)
    assert layers_of(host, "RATE_MEAS") == [200, 200, 250, 1000]
    rig.trio.power_cycle()
    rig.clock.sleep(1)
    assert layers_of(rig.host("base"), "RATE_MEAS") == [250, None, 250, 1000]


def test_deleting_takes_effect_at_the_next_start(rig):
    host = rig.host("base")
    assert host.set(RAM | FLASH, RATE_MEAS=200, RATE_NAV=2, NMEA_HIGHPREC=1)
    assert host.exchange(UBXMessage.config_del(RAM, 0, [0x0021FFFF]).serialize())[1] is False
    assert host.exchange(UBXMessage.config_del(FLASH, 0, ["CFG_RATE_MEAS"]).serialize())[1]
    assert layers_of(host, "RATE_MEAS") == [200, None, None, 1000]
    assert host.exchange(ubx_frame(6, 0x8C, struct.pack("<BB2xI", 0, FLASH, 0x0021FFFF)))[1]
    host = reset(rig, host, mode=0)
    assert [host.get(name) for name in ("RATE_MEAS", "RATE_NAV", "NMEA_HIGHPREC")] == [1000, 1, 1]


@pytest.mark.parametrize(
    "bad",
    [
        {"SIGNAL_GPS_L5_ENA": 1},
        {"SIGNAL_GAL_E5B_ENA": 0},
        {f"SIGNAL_{name}_ENA": 0 for name in ("GPS", "GLO", "GAL", "BDS")},
        {"NMEA_HIGHPREC": 1, "NMEA_LIMIT82": 1},
        {"NMEA_HIGHPREC": 1, "NMEA_COMPAT": 1},
        {"UART1_BAUDRATE": 0},
        {"RATE_NAV": 0},
        {"layers": 0},
    ],
    ids=str,
)
def test_one_bad_item_refuses_the_whole_request(rig, bad):
    host = rig.host("base")
    assert host.set(RATE_MEAS=200, **bad) is False
    assert host.get("RATE_MEAS") == 1000


def test_validity_is_checked_only_for_ram(rig):
    host = rig.host("base")
    assert host.set(RAM | FLASH, RATE_MEAS=0) is False
    assert host.get("RATE_MEAS", 2) is None
    assert host.set(FLASH, RATE_MEAS=0)
    assert layers_of(reset(rig, host, mode=0), "RATE_MEAS") == [1000, None, 0, 1000]


@pytest.mark.parametrize(("count", "accepted"), [(64, True), (65, False)])
def test_a_request_holds_64_keys(rig, count, accepted):
    host, key = rig.host("base"), struct.pack("<I", 0x30210001)
    assert host.exchange(ubx_frame(6, 0x8A, b"\0\1\0\0" + (key + b"\xc8\0") * count))[1] is accepted
    assert host.exchange(ubx_frame(6, 0x8B, bytes(4) + key * count))[1] is accepted


def test_a_short_value_is_refused(rig):
    assert (
        rig.host("base").exchange(ubx_frame(6, 0x8A, struct.pack("<BB2xIB", 0, 1, 0x30210001, 200)))[1]
        is False
    )


def test_a_group_wildcard_gives_that_group(rig):
    (answer,), _ = rig.host("base").exchange(ubx_frame(6, 0x8B, struct.pack("<4xI", 0x0021FFFF)))
    values = {name: value for name, value in vars(UBXReader.parse(answer.raw)).items() if "CFG_RATE" in name}
    assert values == {"CFG_RATE_MEAS": 1000, "CFG_RATE_NAV": 1, "CFG_RATE_TIMEREF": 1}


def test_a_transaction_is_judged_and_applied_at_its_end(rig):
    host = rig.host("base")
    assert host.set(RAM, BEGIN, SIGNAL_GAL_E5B_ENA=0)
    assert host.set(RAM, CONTINUE, RATE_MEAS=200)
    assert rig.trio.base.config["RATE_MEAS"] == 1000
    assert host.set(RAM, APPLY, SIGNAL_GAL_E1_ENA=0)
    assert (host.get("RATE_MEAS"), host.get("SIGNAL_GAL_E5B_ENA")) == (200, 0)


@pytest.mark.parametrize(
    "interruption",
    [
        lambda host: host.get("RATE_NAV"),
        lambda host: host.exchange(ubx_frame(6, 8)),
        lambda host: host.set(RAM | FLASH, CONTINUE, RATE_NAV=1),
        lambda host: host.set(RAM, CONTINUE, SIGNAL_GPS_L5_ENA=1),
        lambda host: host.set(RATE_NAV=1),
    ],
    ids=["VALGET", "CFG-RATE", "other layers", "unknown key", "plain VALSET"],
)
def test_a_transaction_is_cancelled(rig, interruption):
    host = rig.host("base")
    assert host.set(RAM, BEGIN, RATE_MEAS=200)
    interruption(host)
    assert host.set(RAM, APPLY, RATE_NAV=1) is False
    assert host.get("RATE_MEAS") == 1000


@pytest.mark.parametrize(
    ("name", "versions"),
    [
        ("SIGNAL_SBAS_ENA", "1.13 1.32 1.50 1.51"),
        ("ITFM_ENABLE", "1.12 1.13 1.32"),
        ("GAL_USE_OSNMA", "1.50 1.51"),
    ],
)
def test_keys_come_and_go_with_the_firmware(make_bench, name, versions):
    every = ("1.12", "1.13", "1.32", "1.50", "1.51")
    assert [v for v in every if make_bench(firmware=v).host("base").set(**{name: 1})] == versions.split()


def test_an_unknown_firmware_is_refused(make_bench):
    with pytest.raises(InputError, match=r"HPG 1\.40 is not simulated"):
        make_bench(firmware="1.40")


@pytest.mark.parametrize(("version", "carried"), [("1.13", False), ("1.32", True)])
def test_uart2_carries_ubx_only_in_later_firmware(make_bench, version, carried):
    rig = make_bench(firmware=version)
    bursts = []
    rig.trio.front.uart2.tx.listeners.append(bursts.append)
    rig.set("front", UART2OUTPROT_UBX=1, MSGOUT_UBX_NAV_PVT_UART2=1)
    rig.clock.sleep(2)
    assert [burst.data[:4] for burst in bursts] == [b"\xb5\x62\x01\x07"] * 2 * carried


def test_legacy_messages_are_views_of_the_items(rig):
    host = rig.host("base")
    port = {"portID": 1, "charLen": 3, "parity": 4, "baudRate": 115200, "inUBX": 1, "outUBX": 1}
    for request in (
        UBXMessage("CFG", "CFG-RATE", SET, measRate=250, navRate=1, timeRef=1),
        UBXMessage("CFG", "CFG-MSG", SET, msgClass=0xF5, msgID=0x4D, rateUART1=3),
        UBXMessage("CFG", "CFG-PRT", SET, **port),
        UBXMessage("CFG", "CFG-CFG", SET, saveMask=b"\x1f\x1f\0\0", devFlash=1),
    ):
        assert host.exchange(request.serialize())[1]
    names = ("RATE_MEAS", "MSGOUT_RTCM_3X_TYPE1077_UART1", "UART1_BAUDRATE", "UART1OUTPROT_NMEA")
    assert [host.get(name, layer=2) for name in names] == [250, 3, 115200, 0]
    (answer,), _ = host.exchange(UBXMessage("CFG", "CFG-PRT", POLL, portID=1).serialize())
    assert {name: getattr(UBXReader.parse(answer.raw), name) for name in port} == port


def test_a_reset_drops_the_usb_port_and_is_announced_on_the_uart(make_bench):
    rig = make_bench(through_adapter=["side"])
    by_usb, by_uart = rig.host("base"), rig.host("side")
    for host in (by_usb, by_uart):
        host.port.write(ubx_frame(6, 4, b"\xff\xff\x01\x00"))
    with pytest.raises(SerialException):
        by_usb.listen(0.1)
    with pytest.raises(SerialException, match="No such file"):
        rig.host("base")
    assert "FWVER=HPG 1.32" in [message.text for message in named(by_uart.listen(1), "GNTXT")]
    again = rig.host("base")
    by_usb.port.close()
    assert again.get("RATE_MEAS") == 1000


def test_through_an_adapter_the_baud_matters_and_its_change_loses_the_ack(make_bench):
    host = make_bench(through_adapter=["base"]).host("base", 115200)
    assert host.poll(0x0A, 4) is None
    host.port.baudrate = 38400
    assert host.set(UART1_BAUDRATE=460800) is None
    assert host.get("UART1_BAUDRATE") is None
    host.port.baudrate = 460800
    host.clock.sleep(1)
    assert host.get("UART1_BAUDRATE") == 460800
    assert host.set(UART1OUTPROT_UBX=0) is None


def test_framing_errors_turn_the_input_off_for_the_rest_of_the_second(make_bench):
    rig = make_bench(through_adapter=["base"])
    host = rig.host("base", 19200)
    host.port.write(bytes(200))
    host.port.flush()
    host.port.baudrate = 38400
    assert host.set(RATE_MEAS=500) is None
    assert host.get("RATE_MEAS") == 1000


def test_a_request_may_come_in_pieces_among_noise(rig):
    host = rig.host("base")
    request = UBXMessage.config_set(1, 0, [("CFG_RATE_MEAS", 200)]).serialize()
    for byte in b"\xb5junk\r\n" + request[:-1] + b"\0" + request:
        host.port.write(bytes([byte]))
    assert len(named(host.listen(0.1), "ACK-ACK")) == 1


TIMING_KEYS = [
    key
    for name, (key, _) in UBX_CONFIG_DATABASE.items()
    if name.startswith(("CFG_TP_", "CFG_RATE_", "CFG_UART1_", "CFG_TMODE_MODE"))
]
ITEM = st.builds(
    lambda key, value: struct.pack("<BB2xI", 0, 1, key) + value[: (1, 1, 2, 4, 8)[(key >> 28) - 1]],
    st.sampled_from(TIMING_KEYS),
    st.binary(min_size=8, max_size=8),
)
REQUEST = st.tuples(st.just(0x8A), ITEM) | st.tuples(
    st.sampled_from([0x01, 0x08, 0x09, 0x31, 0x8A, 0x8B, 0x8C]), st.binary(max_size=24)
)


@given(st.lists(REQUEST, max_size=6))
def test_any_request_is_answered_and_the_receiver_goes_on(requests):
    rig = Bench()
    host = rig.host("front")
    for id, payload in requests:
        assert host.exchange(ubx_frame(6, id, payload))[1] is not None
    rig.clock.sleep(1)
    assert host.poll(0x0A, 4) is not None
    rig.trio.close()
