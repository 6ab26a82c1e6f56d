"""Never a T with a wrong attitude; damage costs only its own epoch; the next clean epoch is right."""

import random
import re
from dataclasses import replace

import pytest

from rig.protocol.frames import nmea_sentence, rtcm_frame, ubx_frame
from rig.protocol.nav import WEEK_MS
from tests.firmware_c.host import make
from tests.firmware_c.rovers import FRONT_DELAY_US, START_MS, assert_right, played, turning

ROVERS = ["front", "side"]


def flipped(burst, at):
    return burst[:at] + bytes([burst[at] ^ 1 << at % 8]) + burst[at + 1 :]


def lost(burst, at):
    return burst[:at] + burst[at + 1 :]


def cut_short(burst, at):
    return burst[:at]


def joined_late(burst, at):
    return burst[at + 1 :]


def on_time(count):
    return [n * 200_000 + FRONT_DELAY_US for n in range(count)]


@pytest.fixture(scope="module")
def epochs():
    return turning(540)


@pytest.mark.parametrize("victim", ROVERS)
@pytest.mark.parametrize("damage", [flipped, lost, cut_short, joined_late])
def test_damage_at_any_byte_costs_only_its_own_epoch(unit, epochs, victim, damage):
    def change(index, rover, burst):
        return damage(burst, index // 2 % len(burst)) if rover == victim and index % 2 == 0 else burst

    more = turning(2 * len(epochs[0].burst("front")) - len(epochs) + 2, start_ms=START_MS + 200 * len(epochs))
    every = epochs + more
    clean, output = unit(played(every)), unit(played(every, change=change))

    sent = dict(zip(output.itows_ms, zip(output.times_us, output.sentences, strict=True), strict=True))
    assert len(sent) == len(output.sentences)
    for index, (itow_ms, time_us, right) in enumerate(
        zip(clean.itows_ms, clean.times_us, clean.sentences, strict=True)
    ):
        if index % 2:
            assert (sent[itow_ms][0], sent[itow_ms][1].fields[:17]) == (time_us, right.fields[:17])
        elif itow_ms in sent:
            assert not sent[itow_ms][1].valid or sent[itow_ms][1].fields[14:17] == right.fields[14:17]
        else:
            assert victim == "front" and damage in (cut_short, joined_late)


NOISE = {
    "a header with a huge length": b"\xb5\x62\x01\x07\xff\xff",
    "a foreign header with a huge length": b"\xb5\x62\x02\x15\xf0\x1f",
    "a PVT's header": b"\xb5\x62\x01\x07\x5c\x00",
    "a RELPOSNED's header": b"\xb5\x62\x01\x3c\x40\x00",
    "an EOE's header": b"\xb5\x62\x01\x61\x04\x00",
    "a run of headers": b"\xb5\x62\x01\x07\x5c\x00" * 200,
    "sync bytes": b"\xb5\xb5\x62\xb5",
    "a dollar": b"$",
    "half a GGA": b"$GNGGA,113648.20,41",
    "a GGA up to its star": b"$GNGGA,113648.20,,,,,0,00,99.99,,,,,,*",
    "an endless GGA": b"$GNGGA," + b"1" * 3000,
    "an RTCM header": b"\xd3\x03\xff",
    "RTCM": rtcm_frame(random.Random(1).randbytes(1023)),
    "a long foreign frame": ubx_frame(0x02, 0x15, random.Random(2).randbytes(8176)),
    "a poll": ubx_frame(0x01, 0x07),
    "factory chatter": nmea_sentence("GNRMC,072918.00,V,,,,,,,140524,,,N,V")
    + nmea_sentence("GNTXT,01,01,00,txbuf alloc"),
    "a break": bytes(40),
}


@pytest.mark.parametrize("noise", NOISE.values(), ids=NOISE)
def test_noise_before_every_frame_costs_and_delays_nothing(unit, epochs, noise):
    def change(index, rover, _burst):
        return b"".join(noise + raw for raw in epochs[index].messages()[rover].values()) + noise

    output = unit(played(epochs[:5], change=change))

    assert output.sentences == unit(played(epochs[:5])).sentences
    assert (output.validity, output.times_us) == ("TTTTT", on_time(5))


def test_damage_is_counted_against_its_rover(unit, epochs):
    output = unit(
        played(
            epochs[:3], change=lambda n, rover, raw: flipped(raw, 120) if (n, rover) == (1, "side") else raw
        )
    )

    assert {name: count for name, count in output.counters.items() if count} == {
        "front_bytes": 3 * len(epochs[0].burst("front")),
        "front_frames": 12,
        "side_bytes": 3 * 184,
        "side_frames": 8,
        "side_bad_frames": 1,
        "side_skipped_bytes": 72,
        "epochs": 3,
        "valid_epochs": 2,
        "sentences": 3,
    }


@pytest.mark.parametrize(("victim", "validity"), [("side", "TTFFFFFFFFFFTT"), ("front", "TTTT")])
def test_a_rover_stops_and_comes_back(unit, epochs, victim, validity):
    output = unit(
        played(epochs[:14], change=lambda n, rover, raw: b"" if rover == victim and 2 <= n < 12 else raw)
    )

    assert output.validity == validity
    assert_right(output.sentences[-2:], epochs[12:14])


def test_both_rovers_restart_from_itow_zero(unit, epochs):
    every = [*epochs[:3], *turning(3, start_ms=0, flags=0), *epochs[6:9]]
    output = unit(played(every))

    assert (output.validity, output.times_us) == ("TTTFFFTTT", on_time(9))
    assert_right(output.sentences, every)


@pytest.mark.parametrize(("victim", "validity"), [("side", "TTFFFFTT"), ("front", "T" * 8)])
def test_a_rover_that_lags_by_an_epoch_is_never_paired_with_the_wrong_one(unit, epochs, victim, validity):
    events = [
        (time_us + 199_000 * (rover == victim and 2 <= time_us // 200_000 < 6), rover, burst)
        for time_us, rover, burst in played(epochs[:8])
    ]
    output = unit(events)

    assert output.validity == validity
    assert_right(output.sentences, epochs[:8])


@pytest.mark.parametrize("victim", ROVERS)
@pytest.mark.parametrize("age", [1, 3])
def test_a_stale_relposned_is_not_used_and_opens_no_epoch(unit, epochs, victim, age):
    every = epochs[:6]
    every[3] = replace(every[3], **{victim: getattr(every[3 - age], victim)})
    output = unit(played(every))

    assert (output.validity, output.times_us) == ("TTTFTT", on_time(6))
    assert_right(output.sentences, every)


def test_lost_rtcm_with_the_fall_to_1_hz(unit, epochs):
    starved = turning(3, 1000, START_MS + 800, flags=0x001)
    events = played(epochs[:2]) + played(starved, 1000, 800_000) + played(epochs[15:17], start_us=3_000_000)
    output = unit(events)

    assert output.validity == "TTFFFTT"
    assert_right(output.sentences, epochs[:2] + starved + epochs[15:17])


def test_a_lapped_ring_is_counted_and_its_backlog_dropped(unit, epochs):
    backlog = b"".join(one.burst("front") for one in epochs[:5])
    output = unit([(0, "front-unattended", backlog), *played(epochs[5:7])])

    assert (output.validity, output.counters["front_overruns"]) == ("TT", 1)
    assert_right(output.sentences, epochs[5:7])


def test_random_faults_across_both_wraps(unit):
    chance = random.Random(3)
    every = turning(1500, start_ms=WEEK_MS - 150_000)
    damaged = set()

    def change(index, _rover, burst):
        if chance.random() < 0.2:
            damaged.add(index)
            burst = chance.choice([flipped, lost, cut_short, joined_late])(
                burst, chance.randrange(len(burst))
            )
        return chance.choice([b"", chance.randbytes(50), *list(NOISE.values())[:10]]) + burst

    output = unit(played(every, start_us=2**32 - 100_000_000, change=change))

    by_itow = {one.pvt.itow_ms: one for one in every}
    assert_right(output.sentences, [by_itow[itow_ms] for itow_ms in output.itows_ms])
    valid = {itow_ms for itow_ms, one in zip(output.itows_ms, output.sentences, strict=True) if one.valid}
    assert valid >= {one.pvt.itow_ms for index, one in enumerate(every) if index not in damaged}
    assert len(set(output.itows_ms)) == len(output.itows_ms)


def test_the_fuzzer_gets_past_the_checksums_and_breaks_no_invariant(tmp_path):
    log = make(tmp_path, "fuzz", "FUZZ_RUNS=10000", "FUZZ_ARGS=-print_coverage=1")

    assert "Done 10000 runs" in log
    reached = set(re.findall(r"^COVERED_FUNC: .*edges: \S+ (\w+)", log, re.MULTILINE))
    assert {"gga_scaled", "position_move", "put_prigq", "shape_accepts"} <= reached
