import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rig.protocol.nav import FLAGS_FIXED, RelPosNed
from tests.firmware_c.rovers import START_MS, assert_right, epoch, error_deg, played, turning


def at(attitudes, period_ms=200, **rest):
    return [epoch(START_MS + n * period_ms, angles, **rest) for n, angles in enumerate(attitudes)]


def test_the_whole_sphere_is_within_a_thousandth_of_a_degree(unit):
    epochs = at(Rotation.random(1000, np.random.default_rng(1)).as_euler("ZYX", degrees=True))
    output = unit(played(epochs))

    assert output.validity == "T" * 1000
    assert_right(output.sentences, epochs)


def test_at_and_near_the_vertical_the_angles_still_give_the_rotation(unit):
    pitches = [sign * (90 - off) for sign in (1, -1) for off in (0, 0.0002, 0.004, 0.1)]
    epochs = at(itertools.product((-180, -100, 0, 45, 180), pitches, (-180, -30, 0, 90)), front_m=(40, 0, 0))
    output = unit(played(epochs))

    assert set(output.validity) == {"T"}
    assert_right(output.sentences, epochs)


@pytest.mark.parametrize(
    ("front_m", "side_m", "yaw_roll_pitch"),
    [
        ((1, 0, 0), (0, 1, 0), ("000.0000", "000.0000", "000.0000")),
        ((0, 1, 0), (-1, 0, 0), ("090.0000", "000.0000", "000.0000")),
        ((0, -1, 0), (1, 0, 0), ("-90.0000", "000.0000", "000.0000")),
        ((-1, 0, 0), (0, -1, 0), ("180.0000", "000.0000", "000.0000")),
        ((1, 0, -1), (0, 1, 0), ("000.0000", "000.0000", "045.0000")),
        ((1, 0, 0), (0, 1, 1), ("000.0000", "045.0000", "000.0000")),
        ((1, 0, 0), (0, -1, 0), ("000.0000", "180.0000", "000.0000")),
        ((-1, -1, 0), (1, -1, 0), ("-135.0000", "000.0000", "000.0000")),
    ],
    ids=["north", "east", "west", "south", "nose up", "right side down", "upside down", "south-west"],
)
def test_conventions(unit, front_m, side_m, yaw_roll_pitch):
    (sentence,) = unit(played(at([(0, 0, 0)], front_m=front_m, side_m=side_m))).sentences

    assert sentence.fields[14:17] == yaw_roll_pitch


@pytest.mark.parametrize("side_m", [(-2, 0.5, 0), (4.3, 0.4, 0), (0, 0.06, 0), (700, 900, 0)])
def test_the_antennas_may_form_any_triangle(unit, side_m):
    epochs = turning(30, side_m=side_m)
    output = unit(played(epochs))

    assert output.validity == "T" * 30
    assert_right(output.sentences, epochs, side_m)


def test_fine_parts_are_signed_and_reach_a_hundred(unit):
    one = replace(epoch(), front=RelPosNed(START_MS, (9, 0, 1), (100, -100, -99), FLAGS_FIXED))
    (sentence,) = unit(played([one])).sentences

    assert one.front.ned_m == (0.1, -0.01, 0.0001)
    assert error_deg(sentence, one.truth()) < 0.001


@pytest.mark.parametrize("rover", ["front", "side"])
def test_only_sound_flags_are_valid(unit, rover):
    epochs = at([(10, 0, 0)] * 512)
    for flags, one in enumerate(epochs):
        setattr(one, rover, replace(getattr(one, rover), flags=flags))
    output = unit(played(epochs))

    valid_flags = [flags for flags, sentence in enumerate(output.sentences) if sentence.valid]
    # Float and fixed, with and without diffSoln and relPosHeadingValid.
    assert valid_flags == [0x02D, 0x02F, 0x035, 0x037, 0x12D, 0x12F, 0x135, 0x137]


@pytest.mark.parametrize("version", [0, 2])
def test_another_version_of_relposned_is_invalid(unit, version):
    one = epoch()

    assert unit(played([replace(one, side=replace(one.side, version=version))])).validity == "F"


def apart(angle_deg):
    return 10 * np.cos(np.radians(angle_deg)), 10 * np.sin(np.radians(angle_deg)), 0


@pytest.mark.parametrize(
    ("front_m", "side_m", "validity"),
    [
        ((0, 0, 0), (0, 1, 0), "F"),
        ((1, 0, 0), (0, 0, 0), "F"),
        ((0.0499, 0, 0), (0, 1, 0), "F"),
        ((1, 0, 0), (0, 0.0499, 0), "F"),
        ((0.05, 0, 0), (0, 0.05, 0), "T"),
        *(((1, 0, 0), apart(angle), "F") for angle in (0, 4.99, 175.01, 180)),
        *(((1, 0, 0), apart(angle), "T") for angle in (5.01, 174.99)),
    ],
)
def test_short_and_collinear_vectors_are_invalid(unit, front_m, side_m, validity):
    assert unit(played(at([(0, 0, 0)], front_m=front_m, side_m=side_m))).validity == validity


@pytest.mark.parametrize("rate_hz", [1, 2, 4, 5, 8, 10])
def test_yaw_rate_passes_through_south_at_every_rate(unit, rate_hz):
    yaws = [170, 178, -175, -179, 175, -10]
    period_ms = 1000 // rate_hz
    sentences = unit(played(at([(yaw, 0, 0) for yaw in yaws], period_ms), period_ms)).sentences

    turns_deg = np.diff(np.unwrap([sentence.yaw_deg for sentence in sentences], period=360))
    assert turns_deg == pytest.approx([8, 7, -4, -6, 175], abs=0.01)
    rates = [sentence.yaw_rate_deg_s for sentence in sentences]
    assert rates == pytest.approx([None, *turns_deg * rate_hz], abs=1e-4)


def test_yaw_rate_is_empty_after_an_invalid_epoch_a_long_gap_or_a_step_back(unit):
    offsets_ms = [0, 200, 400, 600, 800, 1400, 2600, 2800, -5000, -4800]
    epochs = [epoch(START_MS + ms, (ms / 100, 0, 0), flags=0x137 if ms != 400 else 1) for ms in offsets_ms]
    rates = [sentence.yaw_rate_deg_s for sentence in unit(played(epochs)).sentences]

    assert rates == pytest.approx([None, 10, None, None, 10, 10, None, 10, None, 10], abs=0.03)
