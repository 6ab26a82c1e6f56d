"""The simulated receiver's answers, beside those of real ones."""

import csv
import struct
from collections import Counter

import pytest
from pyubx2 import UBX_CONFIG_DATABASE

from rig.protocol.frames import find_frames, ubx_frame
from tests.virtual.f9p.harness import named, parse_all

VALSET, VALGET, ACK, NAK, MON_VER = (6, 0x8A), (6, 0x8B), (5, 1), (5, 0), (0x0A, 4)
NAMES = {key: name for name, (key, _) in UBX_CONFIG_DATABASE.items()}


def recorded(data, name):
    return list(find_frames((data / "receivers" / name).read_bytes()))


def items(payload):
    found, start = {}, 4
    while start < len(payload):
        key = int.from_bytes(payload[start : start + 4], "little")
        end = start + 4 + (1, 1, 2, 4, 8)[(key >> 28) - 1]
        found[key], start = payload[start + 4 : end], end
    return found


def dump(host, layer=0):
    values = {}
    while True:
        answers, acked = host.exchange(
            ubx_frame(*VALGET, struct.pack("<BBHI", 0, layer, len(values), 0xFFFFFFF))
        )
        if not acked:
            return values
        values |= items(answers[0].payload)


@pytest.mark.parametrize("version", ["1.12", "1.13", "1.32"])
def test_each_firmware_has_the_keys_of_the_real_one(make_bench, data, version):
    with open(data / "receivers" / "keys.tsv") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    expected = [int(row["key"], 16) for row in rows if row[f"hpg_{version}"] == "1"]
    assert list(dump(make_bench(firmware=version).host("base"))) == expected


def test_ucenters_requests_get_the_real_pages(rig, data):
    frames = [f for f in recorded(data, "f9p_hpg132_ucenter_configdebug.ubx") if f.message_id == VALGET]
    requests, pages = ([f for f in frames if f.payload[0] == version] for version in (0, 1))
    assert len(requests) == len(pages) == 24
    host = rig.host("base")
    differing = set()
    for request, page in zip(requests, pages, strict=True):
        (answer,), acked = host.exchange(request.raw)
        ours, theirs = items(answer.payload), items(page.payload)
        assert (acked, answer.raw[:10], list(ours)) == (True, page.raw[:10], list(theirs))
        differing |= {NAMES[key] for key in ours if key in NAMES and ours[key] != theirs[key]}
    # That receiver had its NMEA switched off.
    assert len(differing) == 30
    assert all(name.startswith("CFG_MSGOUT_NMEA_ID_") for name in differing)


def test_the_stock_file_of_a_board_is_accepted_and_reads_back(rig, data):
    lines = (data / "receivers" / "hpg132_ardusimple_rover_1hz.txt").read_text().splitlines()
    pages = [bytes.fromhex(line.split(" - ")[1])[4:] for line in lines if line.startswith("CFG-VALGET")]
    host = rig.host("front")
    for page in pages:
        assert host.exchange(ubx_frame(*VALSET, b"\0\1\0\0" + page[4:]))[1]
    assert dump(host) == {key: value for page in pages for key, value in items(page).items()}
    assert rig.trio.front.uart1.baud == 115200


def test_empty_layers_are_refused_as_recorded(rig, data):
    frames = recorded(data, "nofix_valset_valget_exchange.ubx")
    requests = [f for f in frames if f.message_id == VALGET][:4]
    replies = [f.message_id == ACK for f in frames if f.message_id in (ACK, NAK) and f.payload == b"\x06\x8b"]
    host = rig.host("base")
    assert (
        [host.exchange(request.raw)[1] for request in requests] == replies[:4] == [True, False, False, True]
    )


def test_a_recorded_valset_is_refused_only_for_a_key_that_an_f9p_lacks(rig, data):
    with open(data / "receivers" / "keys.tsv") as table:
        known = {
            int(row["key"], 16) for row in csv.DictReader(table, delimiter="\t") if row["hpg_1.32"] == "1"
        }
    requests = [f for f in recorded(data, "nofix_valset_valget_exchange.ubx") if f.message_id == VALSET]
    expected = [items(request.payload).keys() <= known for request in requests]
    host = rig.host("base")
    assert [host.exchange(request.raw)[1] for request in requests] == expected
    assert set(expected) == {True, False}


def test_ucenters_legacy_requests_for_documented_messages_get_the_real_replies(rig, data):
    frames = recorded(data, "f9p_hpg132_ucenter_configdebug.ubx")
    requests = [f for f in frames if f.message_id == (6, 1)]
    replies = [f.message_id == ACK for f in frames if f.message_id in (ACK, NAK) and f.payload == b"\x06\x01"]
    # Class 0x0C and MON 0x11 are u-blox's own debug output.
    public = [
        (request, reply)
        for request, reply in zip(requests, replies, strict=True)
        if request.payload[0] != 0x0C and request.payload[:2] != b"\x0a\x11"
    ]
    host = rig.host("base")
    assert len(public) > 15
    assert [(request, host.exchange(request.raw)[1]) for request, _ in public] == public


@pytest.mark.parametrize(
    ("version", "name"), [("1.32", "f9p_hpg132_ucenter_configdebug.ubx"), ("1.50", "f9p_hpg150_mon.ubx")]
)
def test_version_and_ports_read_as_the_real_ones_but_for_the_mark(make_bench, data, version, name):
    real = {f.message_id: f.payload for f in recorded(data, name) if f.payload}
    host = make_bench(firmware=version).host("side")
    assert host.poll_frame(*MON_VER).payload == real[MON_VER] + b"SIMULATED".ljust(30, b"\0")
    ours, theirs = host.poll_frame(0x0A, 0x36).payload, real[0x0A, 0x36]
    assert (ours[0], ours[2:4], ours[4:7], len(ours)) == (
        theirs[0],
        theirs[2:4],
        theirs[4:7],
        8 + 40 * ours[1],
    )
    assert {ours[n : n + 2] for n in range(8, len(ours), 40)} <= {
        theirs[n : n + 2] for n in range(8, len(theirs), 40)
    }


def test_with_no_fix_the_chatter_is_a_real_receivers(rig, data):
    real = [frame.raw for frame in recorded(data, "nofix_valset_valget_exchange.ubx")[:12]]
    rig.clock.sleep(1.5)
    ours = [frame.raw for frame in rig.host("base").frames(1)]
    assert [raw[:6] for raw in ours] == [raw[:6] for raw in real]
    # Those with no time or satellite in them.
    assert [ours[n] for n in (1, 3, 4, 5, 6, 8, 9, 10)] == [real[n] for n in (1, 3, 4, 5, 6, 8, 9, 10)]


def test_rtcm_has_the_order_time_systems_and_size_of_a_real_bases(rig, data):
    def epoch(messages):
        by_type = {message.identity: message for message in messages}
        gps, glonass, galileo, beidou = msm = [by_type[type] for type in ("1077", "1087", "1097", "1127")]
        glonass_ms = glonass.DF416 * 86_400_000 + glonass.DF034
        offsets = [time - gps.DF004 for time in (glonass_ms, galileo.DF248, beidou.DF427)]
        return [message.identity for message in messages[-6:]], offsets, [message.DF393 for message in msm]

    real = b"".join(frame.raw for frame in recorded(data, "base_msm7_4072_1.bin")[1:8])
    ours = rig.configure().record(0.2).data("base")
    assert epoch(parse_all(ours)) == epoch(parse_all(real))
    assert len(ours) - 150 == pytest.approx(len(real) - 25, rel=0.01)


def test_a_real_fixed_base_takes_the_moving_ones_place(rig, data):
    rig.configure(changes={"front": {"MSGOUT_UBX_RXM_RTCM_USB": 1}})
    rig.trio.front.faults.link_cut = True
    host = rig.host("front")
    host.port.write(b"".join(frame.raw for frame in recorded(data, "base_msm7_4072_1.bin")[1:8]))
    heard = Counter(message.msgType for message in named(host.listen(0.1), "RXM-RTCM"))
    assert heard == dict.fromkeys((1005, 4072, 1077, 1087, 1097, 1127, 1230), 1)
    assert rig.record(1).flags("front") == [0x117] * 5
