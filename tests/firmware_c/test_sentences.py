from dataclasses import replace

import pytest
from pynmeagps import NMEAReader, calc_checksum

from rig.protocol.nav import DAY_MS, Gga, Pvt
from tests.firmware_c.rovers import START_MS, epoch, played


def without(unit, epochs, *names):
    def change(index, rover, burst):
        return epochs[index].burst(rover, names) if rover == "front" else burst

    return unit(played(epochs, change=change)).sentences


def test_the_reference_sentence_byte_for_byte(unit):
    long = {"front_m": (900, 0, 0), "side_m": (0, 900, 0)}
    epochs = [
        epoch(START_MS - 200, (-60.538, 0.48, -7.58), **long),
        epoch(START_MS, (-60.56, 0.48, -7.58), **long),
    ]
    epochs[1].pvt = replace(epochs[1].pvt, ground_speed_mm_s=0)
    epochs[1].gga = replace(epochs[1].gga, latitude="4142.3880544", longitude="00031.4725051", age="0.0")

    assert unit(played(epochs)).texts("output")[1] == (
        b"$PAOGI,113648.20,4142.3880544,N,00031.4725051,E,4,25,0.58,327.590,M,0.0,000.00,330.83,"
        b"-60.5600,-07.5800,000.4800,-00.1100,T*6F\r\n"
    )


def test_an_invalid_epoch_keeps_its_position(unit):
    body = "PAOGI,113648.20,4142.3880542,N,00031.4725050,E,4,25,0.58,327.590,M,1.0,010.00,330.83,,,,,F"

    assert unit(played([epoch(flags=0x013)])).texts("output") == [
        f"${body}*{calc_checksum(body)}\r\n".encode()
    ]


PLACES = [
    (-33.8567844, 151.2152967, 4.2),
    (47.6062095, -122.3320708, -17.003),
    (-0.0000001, -0.0000001, -0.4),
    (-16.9999999, 179.9999999, 0),
    (-16.5, -180, -430.5),
    (90, 0, 8848.86),
]


@pytest.mark.parametrize("place", PLACES)
def test_every_hemisphere_from_gga_and_from_pvt(unit, place):
    one = epoch(place=place)
    gga = NMEAReader.parse(one.gga.to_bytes())

    for (sentence,) in (without(unit, [one]), without(unit, [one], "gga")):
        assert sentence.fields[1:6] == tuple(gga.payload[:5])
        assert (sentence.latitude_deg, sentence.longitude_deg) == pytest.approx((gga.lat, gga.lon), abs=1e-9)
        assert (sentence.height_m, sentence.valid) == (place[2], True)


@pytest.mark.parametrize(
    ("lost", "empty"),
    [(["gga"], [6, 8, 11]), (["pvt"], [7, 9, 10, 12, 13]), (["pvt", "gga"], range(1, 14))],
)
def test_a_field_with_no_source_is_empty(unit, lost, empty):
    epochs = [epoch(place=PLACES[0])]
    (whole,), (sentence,) = without(unit, epochs), without(unit, epochs, *lost)

    assert sentence.fields == tuple("" if n in empty else text for n, text in enumerate(whole.fields))


def test_no_fix_at_start_up(unit):
    no_time = replace(
        epoch(1000, flags=0), pvt=Pvt(1000), gga=Gga(quality="0", satellites="00", hdop="99.99")
    )
    timed = epoch(flags=0)
    timed.pvt = replace(timed.pvt, flags=0, fix_type=0, satellites=0)
    timed.gga = replace(no_time.gga, utc=timed.gga.utc)

    assert [",".join(sentence.fields) for sentence in without(unit, [no_time, timed])] == [
        "PAOGI,,,,,,,00,,,,,,,,,,,F",
        "PAOGI,113648.20,,,,,0,00,99.99,,,,,,,,,,F",
    ]


def test_speed_and_track_are_rounded(unit):
    cases = [(0, 0), (2, 499), (3, 35999499), (27778, 35999500), (500_000, -9000000), (2**31 - 1, 36000000)]
    epochs = [epoch(START_MS + 200 * n) for n in range(len(cases))]
    for one, (speed_mm_s, track_e5) in zip(epochs, cases, strict=True):
        one.pvt = replace(one.pvt, ground_speed_mm_s=speed_mm_s, track_e5=track_e5)
    sentences = without(unit, epochs)

    assert [one.speed_knots for one in sentences] == [round(speed * 3.6 / 1852, 2) for speed, _ in cases]
    assert [one.track_deg for one in sentences] == [0, 0, 359.99, 0, 270, 0]


MIDNIGHT = [
    (23, 59, 59, 800_000_100, "235959.80"),
    (0, 0, 0, -300, "000000.00"),
    (0, 0, 0, 199_999_700, "000000.20"),
]
LEAP = [MIDNIGHT[0], (23, 59, 60, -300, "235960.00"), (23, 59, 60, 800_000_000, "235960.80"), *MIDNIGHT[1:]]


@pytest.mark.parametrize("lost", [(), ("gga",)])
@pytest.mark.parametrize(
    ("times", "offsets_ms"),
    [(MIDNIGHT, [0, 200, 400]), (LEAP, [0, 200, 1000, 1200, 1400])],
    ids=["midnight", "leap"],
)
def test_midnight_and_a_leap_second(unit, times, offsets_ms, lost):
    epochs = [epoch(DAY_MS + 17_800 + ms).at_utc(*utc) for ms, utc in zip(offsets_ms, times, strict=True)]
    sentences = without(unit, epochs, *lost)

    assert [sentence.utc for sentence in sentences] == [utc[-1] for utc in times]
    assert {(sentence.valid, sentence.quality) for sentence in sentences} == {(True, None if lost else 4)}
    assert [sentence.yaw_rate_deg_s for sentence in sentences[1:]] == [0] * (len(times) - 1)


@pytest.mark.parametrize(
    ("utc", "joins"),
    [
        ("113648.19", True),
        ("113648.21", True),
        ("113648.18", False),
        ("113648.22", False),
        ("113647.20", False),
    ],
)
def test_gga_joins_the_epoch_within_ten_milliseconds(unit, utc, joins):
    one = epoch()
    (sentence,) = without(unit, [replace(one, gga=replace(one.gga, utc=utc))])

    assert (sentence.utc, sentence.quality) == ((utc, 4) if joins else ("113648.20", None))


@pytest.mark.parametrize(
    "wrong",
    [
        {"latitude": "4160.0000000"},
        {"latitude": "9000.0000001"},
        {"longitude": "031.4725051"},
        {"north_south": ""},
        {"east_west": "N"},
        {"hdop": "0.5x"},
        {"age": "1,0"},
        {"quality": "9"},
        {"altitude": "1" * 60},
    ],
    ids=str,
)
def test_a_malformed_gga_with_a_good_checksum_is_not_copied(unit, wrong):
    one = epoch()

    assert without(unit, [replace(one, gga=replace(one.gga, **wrong))]) == without(unit, [one], "gga")
