from dataclasses import replace

import numpy as np
import pytest
from pynmeagps import llh2ecef
from scipy.spatial.transform import Rotation

from rig.protocol.nav import FLAGS_FIXED, FLAGS_FLOAT
from tests.firmware_c.rovers import SIDE_M, START_MS, assert_right, epoch, played, relposned, turning


def test_agopengps_has_its_own_fields_and_is_silent_when_invalid(unit):
    long = {"front_m": (900, 0, 0), "side_m": (0, 900, 0)}
    yaws_and_flags = [(1, 0x137), (-1, 0x137), (0, 0x013), (180, 0x137)]
    epochs = [
        epoch(START_MS + 200 * n, (yaw, 2, -3), flags=flags, **long)
        for n, (yaw, flags) in enumerate(yaws_and_flags)
    ]
    sentences = unit(played(epochs), dialect="agopengps").sentences

    fix = "4142.3880542,N,00031.4725050,E,4,25,0.58,278.090,1.0,010.00"
    assert [",".join(sentence.fields[1:]) for sentence in sentences] == [
        f"113648.20,{fix},001.0000,-03.0000,002.0000,",
        f"113648.40,{fix},359.0000,-03.0000,002.0000,-10.0000",
        f"113648.80,{fix},180.0000,-03.0000,002.0000,",
    ]


def test_agopengps_takes_the_altitude_from_gga_when_pvt_is_lost(unit):
    one = epoch(place=(52, 4, 40.25))
    events = [(0, "side", one.burst("side")), (0, "front", one.burst("front", ["pvt"]))]

    assert unit(events, dialect="agopengps").sentences[0].height_m == -9.25


def test_the_side_antenna_may_be_on_the_left(unit):
    left_m = (0.3, -1.1, 0)
    epochs = turning(50, side_m=left_m)
    output = unit(played(epochs), side_antenna="left")

    assert output.validity == "T" * 50
    assert_right(output.sentences, epochs, left_m)


def ned_to_ecef(latitude, longitude):
    return Rotation.from_euler("ZY", [longitude, -latitude - 90], degrees=True)


def report_point_ecef(one, weights):
    """The vectors are in north-east-down at the base antenna, whose place follows from the front one's."""
    latitude, longitude = one.gga.latitude_deg, one.gga.longitude_deg
    front = np.array(llh2ecef(latitude, longitude, one.pvt.height_mm / 1000))
    for _ in range(10):
        axes = ned_to_ecef(latitude, longitude)
        base = front - axes.apply(one.front.ned_m)
        longitude = np.degrees(np.arctan2(base[1], base[0]))
        latitude = np.degrees(np.arctan2(base[2], np.hypot(*base[:2]) * (1 - 6.69437999e-3)))
    return np.array(weights) @ [base, front, base + axes.apply(one.side.ned_m)]


@pytest.mark.parametrize("weights", [(1, 0, 0), (0, 0, 1), (1 / 3, 1 / 3, 1 / 3), (0.25, 0.7, 0.05)])
def test_the_report_point_is_good_to_a_millimetre(unit, weights):
    places = [(41.7, 0.5, 327), (-33.9, 151.2, -20), (1e-6, -1e-6, 0), (-16.8, 179.999999, 5), (65, -180, 0)]
    places += [(78.2, 15.6, 10), (-89.99, 139, 2835), (27.9, 86.9, 8848)]
    attitudes = Rotation.random(30 * len(places), np.random.default_rng(2)).as_euler("ZYX", degrees=True)
    epochs = [
        epoch(START_MS + 200 * n, angles, (20, 0, 0), (3, 11, 0), place=places[n % len(places)])
        for n, angles in enumerate(attitudes)
    ]
    sentences = unit(played(epochs), report_point=weights).sentences

    for sentence, one in zip(sentences, epochs, strict=True):
        reported = llh2ecef(sentence.latitude_deg, sentence.longitude_deg, sentence.height_m)
        assert np.linalg.norm(reported - report_point_ecef(one, weights)) < 0.001


def test_an_invalid_epoch_reports_the_front_antenna(unit):
    events = played([epoch(flags=0x0B3)])

    assert unit(events, report_point=(1, 0, 0)).sentences == unit(events).sentences


def test_the_report_point_moves_the_altitude_of_agopengps(unit):
    events = played([epoch(angles=(0, 30, 0))])

    assert unit(events, report_point=(1, 0, 0), dialect="agopengps").sentences[0].height_m == 277.34


def test_a_quaternion_follows_each_sentence(unit):
    epochs = [*turning(60), epoch(START_MS + 12_000, flags=1)]
    output = unit(played(epochs), quaternion=True)

    assert [text[:6] for text in output.texts("output")] == [b"$PAOGI", b"$PRIGQ"] * 61
    assert [one.utc for one in output.quaternions] == [one.gga.utc for one in epochs]
    assert output.quaternions[-1].fields[2:] == ("", "", "", "", "F")
    for sent, one in zip(output.quaternions[:-1], epochs, strict=False):
        assert sent.quaternion == pytest.approx(np.roll(one.truth().as_quat(canonical=True), 1), abs=3e-7)


def test_the_display_shows_each_epoch(unit):
    long = {"front_m": (900, 0, 0), "side_m": (0, 900, 0)}
    epochs = [
        epoch(START_MS, (-170, 0.48, -7.58), **long),
        epoch(START_MS + 200, (-179.999, -0.001, 100), **long),
    ]
    events = played([*epochs, epoch(START_MS + 400, flags=1)])
    output = unit(events, display=True)

    assert output.texts("display") == [
        b"YAW -170.00 PITCH    0.48 ROLL   -7.58 RATE     ---\r\n",
        b"YAW  180.00 PITCH    0.00 ROLL  100.00 RATE  -50.00\r\n",
        b"YAW     --- PITCH     --- ROLL     --- RATE     ---\r\n",
    ]
    assert (unit(events).sentences, unit(events).texts("display")) == (output.sentences, [])


def test_require_fixed_refuses_a_float_vector_of_either_rover(unit):
    epochs = turning(4)
    epochs[1].front = replace(epochs[1].front, flags=FLAGS_FLOAT)
    epochs[2].side = replace(epochs[2].side, flags=FLAGS_FLOAT)

    assert unit(played(epochs)).validity == "TTTT"
    assert unit(played(epochs), require_fixed=True).validity == "TFFT"


def shaped(unit, *stretches, tolerance_mm=30):
    """Each stretch is a count of epochs, the side antenna's place and the flags."""
    layouts = [layout for count, *layout in stretches for _ in range(count)]
    epochs = [
        epoch(START_MS + 200 * n, (9 * n, 3, -4), side_m=side_m, flags=flags)
        for n, (side_m, flags) in enumerate(layouts)
    ]
    return unit(played(epochs), shape_tolerance_mm=tolerance_mm)


LEARNT = (5, SIDE_M, FLAGS_FIXED)
MOVED_M = (0.3, 1.4, 0)


def test_each_side_of_the_triangle_is_held_to_the_tolerance(unit):
    epochs = [epoch(START_MS + 200 * n, (0, 0, 0), (3, 0, 0), (0, 4, 0)) for n in range(12)]
    # The lengths of front, side, and from one to the other.
    sides = [
        (3.029, 4, 5),
        (3.031, 4, 5),
        (3, 3.971, 5),
        (3, 3.969, 5),
        (3, 4, 5.029),
        (3, 4, 5.031),
        (3, 4, 5),
    ]
    for one, (front, side, across) in zip(epochs[5:], sides, strict=True):
        ahead = (front**2 + side**2 - across**2) / (2 * front)
        one.front = relposned(one.pvt.itow_ms, (front, 0, 0), FLAGS_FLOAT)
        one.side = relposned(one.pvt.itow_ms, (ahead, np.sqrt(side**2 - ahead**2), 0), FLAGS_FLOAT)
    output = unit(played(epochs), shape_tolerance_mm=30)

    assert (output.validity, output.counters["shape_rejections"]) == ("TTTTT" + "TFTFTFT", 3)


def test_the_shape_is_relearnt_when_an_antenna_is_moved(unit):
    output = shaped(unit, LEARNT, (30, MOVED_M, FLAGS_FIXED), (1, SIDE_M, FLAGS_FIXED))

    assert output.validity == "T" * 5 + "F" * 25 + "T" * 5 + "F"


def test_float_epochs_and_passing_wrong_fixes_teach_nothing(unit):
    wrong = (20, MOVED_M, FLAGS_FIXED)
    output = shaped(unit, (9, MOVED_M, FLAGS_FLOAT), LEARNT, (40, MOVED_M, FLAGS_FLOAT), wrong, LEARNT, wrong)

    assert output.validity == "F" * 9 + "T" * 5 + "F" * 60 + "T" * 5 + "F" * 20


def test_a_float_epoch_is_invalid_until_there_is_a_shape_to_hold_it_against(unit):
    floating = (2, SIDE_M, FLAGS_FLOAT)

    assert shaped(unit, floating, LEARNT, floating).validity == "FF" + "TTTTT" + "TT"


def test_the_shape_is_not_judged_by_default(unit):
    assert shaped(unit, LEARNT, (1, MOVED_M, FLAGS_FIXED), tolerance_mm=0).validity == "T" * 6
