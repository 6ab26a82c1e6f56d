import math
from dataclasses import replace

import numpy as np
import pytest
from pynmeagps import ecef2llh, llh2ecef
from scipy.spatial.transform import Rotation

from rig.analysis.observation import Observation
from rig.checks import check_position
from rig.protocol.frames import nmea_sentence
from rig.scenario.geometry import offset_position
from tests.analysis.captures import Scene, angles_deg, drive, judged, message
from tests.analysis.test_latency import CONTENT
from tests.analysis.test_symptoms import minutes, symptoms, vectors


def assert_passes(scene):
    case = judged(scene.observe(), *CONTENT)
    assert (case.outcome, case.reason) == ("pass", "")


def test_side_antenna_on_the_left():
    scene = Scene(drive(side_antenna="left"), firmware={"side_antenna": "left"})
    assert_passes(scene)
    assert float(scene.beats[0].fields[15]) == pytest.approx(scene.fixes[0].truth.roll_deg, abs=1)
    scene.firmware = {}
    assert "side antenna taken to be on the left" in symptoms(scene.observe())[0]


@pytest.mark.parametrize("pitch_sign", [1, -1])
def test_at_pitch_90_any_angles_of_the_same_rotation_pass(pitch_sign):
    scene = Scene(
        [replace(fix, front_ned_m=(0, 0, -2 * pitch_sign), side_ned_m=(0, 1, 0)) for fix in drive()]
    )
    for beat in scene.beats:
        beat.set_angles(40, 90 * pitch_sign, 40 * pitch_sign)
    assert_passes(scene)
    scene.beats[3].set_angles(40, 90 * pitch_sign, 0)
    assert scene.observe().attitude().worst_error_deg == pytest.approx(40)


def test_the_wrong_dialect_is_named():
    scene = Scene()
    traffic = scene.traffic()
    scene.firmware = {"dialect": "agopengps"}
    assert "for the dialect" in symptoms(scene.observe(traffic=traffic))[0]


def test_agopengps_gives_sea_level_and_nothing_for_an_invalid_epoch():
    scene = Scene(firmware={"dialect": "agopengps"})
    assert_passes(scene)
    scene.beats[3].fix = replace(scene.fixes[3], geoid_separation_m=0)
    scene.beats[7].side = b""
    found = " ".join(symptoms(scene.observe()))
    assert "ellipsoid height where sea-level height is due" in found
    assert "T where F is due" in found


def test_require_fixed():
    fixes = drive()
    fixes[7] = replace(fixes[7], side_flags=0x12F)
    scene = Scene(fixes, firmware={"require_fixed": True})
    assert "require_fixed" in symptoms(scene.observe())[0]
    scene.beats[7].invalidate()
    scene.set_yaw_rates()
    assert_passes(scene)


def reporting(weights, error_ned_m=(0, 0, 0)):
    scene = Scene(firmware={"report_point": weights})
    for beat in scene.beats:
        front, side = np.array(vectors(beat.fix))
        at = message(beat.front[beat.front.index(b"$GNGGA") :])
        offset_m = weights[1] * front + weights[2] * side - front + error_ned_m
        latitude, longitude, height_m = offset_position(
            at.latitude_deg, at.longitude_deg, float(beat.fields[9]), offset_m
        )
        beat.fields[2], beat.fields[4], beat.fields[9] = (
            minutes(latitude, 2),
            minutes(longitude, 3),
            f"{height_m:.3f}",
        )
    return scene


@pytest.mark.parametrize("weights", [(1, 0, 0), (0, 0, 1), (0.25, 0.25, 0.5)])
def test_report_point_is_held_to_a_millimetre(weights):
    assert_passes(reporting(weights, (0.0005, 0.0005, 0.0004)))
    assert symptoms(reporting(weights, (0, 0.0013, 0)).observe()) == [
        "sentences with report_point missed by over 1 mm"
    ]
    assert "height" in symptoms(reporting(weights, (0, 0, 0.0016)).observe())[0]
    assert "report_point is ignored" in symptoms(Scene(firmware={"report_point": weights}).observe())[0]


def stepped(place, ned_m):
    """In Earth-centred axes, by the north at `place`."""
    to_earth = Rotation.from_euler("ZY", [place[1], -90 - place[0]], degrees=True)
    return ecef2llh(*np.array(llh2ecef(*place)) + to_earth.apply(ned_m))


@pytest.mark.parametrize("latitude_deg", [78.2, -77.8, 89.9])
def test_a_ships_report_point_goes_by_the_north_at_the_base(latitude_deg):
    base = (latitude_deg, 15.6, 40.0)
    front_m, side_m = (30.0, 50.0, 0.0), (-10.0, 6.0, 0.0)
    front = stepped(base, front_m)
    moved = {"latitude_deg": front[0], "longitude_deg": front[1], "height_m": base[2]}
    fixes = [replace(fix, **moved, front_ned_m=front_m, side_ned_m=side_m) for fix in drive()]

    def faults(place):
        scene = Scene(fixes, firmware={"report_point": (1, 0, 0)})
        for beat in scene.beats:
            beat.fields[2], beat.fields[4] = minutes(abs(place[0]), 2), minutes(place[1], 3)
        return judged(scene.observe(), check_position).reason

    assert faults(base) == ""
    assert "missed by over 1 mm" in faults(stepped(front, np.negative(front_m)))


def test_an_invalid_epoch_gives_the_front_antenna():
    scene = reporting((1, 0, 0))
    scene.beats[7].side = b""
    scene.beats[7].invalidate()
    scene.set_yaw_rates()
    assert symptoms(scene.observe())
    scene.beats[7].fields[:14] = Scene().beats[7].fields[:14]
    assert_passes(scene)


def with_quaternions(change=lambda q: q * np.sign(q[0])):
    scene = Scene(firmware={"quaternion": True})
    for beat in scene.beats:
        halves = [math.radians(angle) / 2 for angle in angles_deg(*vectors(beat.fix))]
        (cy, cp, cr), (sy, sp, sr) = np.cos(halves), np.sin(halves)
        w, x = cr * cp * cy + sr * sp * sy, sr * cp * cy - cr * sp * sy
        y, z = cr * sp * cy + sr * cp * sy, cr * cp * sy - sr * sp * cy
        parts = ",".join(f"{part:.7f}" for part in change(np.array([w, x, y, z])))
        beat.extra, beat.output_done_ms = nmea_sentence(f"PRIGQ,{beat.fields[1]},{parts},T"), 70
    return scene


def test_only_the_projects_quaternions_must_have_a_positive_w():
    ours = with_quaternions(lambda q: -q * np.sign(q[0])).observe()
    others = Observation(ours.traffic, ours.settings, ours.source, own_firmware=False)
    assert symptoms(ours) == ["quaternions whose w is negative"]
    assert not others.attitude().findings and others.attitude().worst_quaternion_error_deg < 0.001


def test_quaternions_do_not_count_as_latency():
    scene = with_quaternions()
    assert_passes(scene)
    assert scene.observe().timing().epochs[0].output_done_ms == pytest.approx(
        70 - len(scene.beats[0].extra) / 11.52, abs=0.001
    )
    scene.beats[4].extra = b""
    assert symptoms(scene.observe()) == ["sentences with no $PRIGQ after them"]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("conjugated", lambda q: q * (1, -1, -1, -1)),
        ("x, y, z, w", lambda q: q[[1, 2, 3, 0]]),
        ("unit length", lambda q: q * 0.9999),
        ("unit length", lambda q: q * 0),
        ("wrong quaternions", lambda q: q[[0, 2, 1, 3]]),
    ],
)
def test_a_wrong_quaternion_is_named(name, change):
    assert name in symptoms(with_quaternions(change).observe())[0]


def stretched(fix, metres):
    scale = 1 + metres / math.hypot(*fix.front_ned_m)
    return replace(fix, front_ned_m=tuple(part * scale for part in fix.front_ned_m))


@pytest.mark.parametrize("state", ["fixed", "float"])
def test_an_epoch_that_departs_from_the_shape_must_be_f(state):
    fixes = drive(60)
    fixes[40], fixes[45] = (
        stretched(fixes[40], 0.08).in_state(state),
        stretched(fixes[45], 0.02).in_state(state),
    )
    scene = Scene(fixes, firmware={"shape_tolerance_mm": 50})
    assert "shape_tolerance_mm" in symptoms(scene.observe())[0]
    scene.beats[40].invalidate()
    scene.set_yaw_rates()
    assert_passes(scene)
    scene.beats[45].invalidate()
    scene.set_yaw_rates()
    assert symptoms(scene.observe()) == ["sentences with F where T is due"]


@pytest.mark.parametrize(("relearns_after", "outcome"), [(5, "pass"), (150, "pass"), (360, "fail")])
def test_moved_antennas_must_be_relearnt_in_the_end(relearns_after, outcome):
    fixes = [stretched(fix, 0.3 * (index >= 40)) for index, fix in enumerate(drive(400))]
    scene = Scene(fixes, firmware={"shape_tolerance_mm": 50})
    for beat in scene.beats[40 : 40 + relearns_after]:
        beat.invalidate()
    scene.set_yaw_rates()
    assert judged(scene.observe(), *CONTENT).outcome == outcome
