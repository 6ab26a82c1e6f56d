import io
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from pynmeagps import llh2ecef
from pyubx2 import UBXReader
from scipy.spatial.transform import Rotation

from rig.protocol.frames import find_frames
from rig.protocol.nav import parse_nav
from rig.scenario.geometry import Layout, body_to_ned, offset_position
from rig.scenario.gps_time import gps_ms_at, utc_at
from rig.scenario.motion import Noise, Place, Scenario, default_motion, fixes_of
from rig.scenario.playlist import LEAD_IN_S, script_from_fixes
from rig.scenario.rover_messages import gga, relposned, rover_burst, utc_text
from rig.scenario.script import Pulse, Send
from rig.scenario.trajectories import at_rest, roundabout_drive, sweep
from rig.settings import System


def read_back(raw):
    return [message for _, message in UBXReader(io.BytesIO(raw), quitonerror=2)]


def test_rotation_is_scipys():
    for angles in np.random.default_rng(1).uniform(-180, 180, (50, 3)):
        expected = Rotation.from_euler("ZYX", angles, degrees=True).apply([1, 2, 3])
        assert body_to_ned((1, 2, 3), *angles) == pytest.approx(expected)


def test_the_side_antenna_is_east_of_a_body_that_faces_north_unless_it_is_on_the_left():
    for side, east_m in (("right", 1.1), ("left", -1.1)):
        fix = Scenario(at_rest(), Layout(side_antenna=side)).fix(0)
        assert fix.side_ned_m == pytest.approx((0, east_m, 0))


@pytest.mark.parametrize("start", [(41.7, 0.5, 300), (-33.9, -70.6, -20), (-16.8, 179.999999, 10)])
def test_a_step_is_as_long_as_it_is_in_earth_centred_axes(start):
    for step in ((2, 0, 0), (0, 2, 0), (1, -1, 1)):
        moved = offset_position(*start, step)
        assert -180 < moved[1] <= 180
        assert np.linalg.norm(np.subtract(llh2ecef(*moved), llh2ecef(*start))) == pytest.approx(
            np.linalg.norm(step), abs=1e-5
        )


def test_gps_time_is_a_real_receivers(data):
    messages = read_back((data / "receivers" / "ublox-zed-f9p-hp.log").read_bytes())
    pvt = next(message for message in messages if message.identity == "NAV-PVT")
    utc = f"{pvt.year}-{pvt.month:02}-{pvt.day:02} {pvt.hour:02}:{pvt.min:02}:{pvt.second:02}"
    assert gps_ms_at(utc) // 1000 % 604_800 == pvt.iTOW // 1000


def test_a_leap_second_is_second_sixty():
    start_ms = gps_ms_at("2016-12-31 23:59:59")
    times = [utc_at(start_ms + 500 * n) for n in range(5)]
    assert [(utc.day, utc.second) for utc in times] == [(31, 59), (31, 59), (31, 60), (31, 60), (1, 0)]
    assert gps_ms_at("2017-01-01 00:00:00") == start_ms + 2000
    # Week 1930 began 17 s before that day's leap second.
    assert gps_ms_at("2016-12-31 23:59:43") == 1930 * 604_800_000


def test_a_fix_depends_only_on_its_time_and_the_seed():
    fixes = fixes_of(default_motion(3), 20, 5)
    assert [default_motion(3).fix(n / 5) for n in reversed(range(20))] == fixes[::-1]
    assert default_motion(4).fix(0).front_ned_m != fixes[0].front_ned_m


def test_noise_has_its_size_and_is_independent():
    fixes = fixes_of(Scenario(at_rest(), noise=Noise(0.004, 0.008)), 3000, 5)
    vectors = np.array([fix.front_ned_m + fix.side_ned_m for fix in fixes])
    assert vectors.std(axis=0) == pytest.approx([0.004, 0.004, 0.008] * 2, rel=0.05)
    with_next_epoch = np.hstack([vectors[1:], vectors[:-1]])
    assert np.abs(np.corrcoef(with_next_epoch.T) - np.eye(12)).max() < 0.08


@pytest.mark.parametrize("path", [default_motion().path, roundabout_drive(300)])
def test_velocity_is_the_rate_of_position(path):
    for time_s in np.arange(0.1, 30, 0.37):
        rate = np.subtract(path(time_s + 1e-4).ned_m, path(time_s - 1e-4).ned_m) / 2e-4
        assert path(time_s).velocity_ned_m_s == pytest.approx(rate, abs=1e-3)


def test_the_drive_has_its_length_and_crosses_south_both_ways():
    drive = roundabout_drive(4000)
    poses = [drive(time_s) for time_s in np.arange(0, drive.duration_s, 0.2)]
    steps = np.diff([pose.ned_m[:2] for pose in poses], axis=0)
    assert np.linalg.norm(steps, axis=1).sum() == pytest.approx(4000, abs=3)
    jumps = np.diff([pose.yaw_deg for pose in poses])
    assert jumps.max() > 350
    assert jumps.min() < -350


def test_a_sweep_takes_one_attitude_an_epoch():
    fixes = fixes_of(Scenario(sweep([(1, 2, 3), (4, 5, 6)], 8)), 3, 8)
    assert [fix.truth.roll_deg for fix in fixes] == [3, 6, 3]


@pytest.mark.parametrize("place", [Place(), Place(-33.9, -70.6, -12.0, 28.0)])
def test_pyubx2_reads_the_fix_back(place):
    for fix in fixes_of(replace(default_motion(), place=place), 20, 1):
        pvt, vector, sentence, eoe = read_back(rover_burst(fix, "front"))
        assert pvt.iTOW == vector.iTOW == eoe.iTOW == fix.itow_ms
        assert (pvt.lat, pvt.lon) == pytest.approx((fix.latitude_deg, fix.longitude_deg), abs=6e-8)
        assert (sentence.lat, sentence.lon) == pytest.approx((fix.latitude_deg, fix.longitude_deg), abs=1e-9)
        assert pvt.height / 1000 == pytest.approx(fix.height_m, abs=6e-4)
        assert sentence.alt == pytest.approx(fix.height_m - place.geoid_separation_m, abs=6e-4)
        assert (pvt.numSV, sentence.numSV, sentence.quality, pvt.carrSoln) == (fix.satellites, 12, 4, 2)
        ned_cm = (vector.relPosN, vector.relPosE, vector.relPosD)
        assert np.divide(ned_cm, 100) == pytest.approx(fix.front_ned_m, abs=5.1e-5)
        side = read_back(rover_burst(fix, "side"))
        assert [message.identity for message in side] == ["NAV-PVT", "NAV-RELPOSNED", "NAV-EOE"]


def test_fine_parts_take_both_signs_and_reach_a_hundred():
    fix = replace(default_motion().fix(0), front_ned_m=(-1.23999, 0.50999, -0.0042))
    (frame,) = find_frames(relposned(fix, "front"))
    assert (parse_nav(frame).ned_cm, parse_nav(frame).ned_fine) == ((-123, 50, 0), (-100, 100, -42))


def test_gga_without_a_fix_is_a_real_receivers():
    motion = Scenario(at_rest(), start_gps_ms=gps_ms_at("2024-01-01 07:29:18"), state=lambda _: "none")
    assert gga(motion.fix(0)) == b"$GNGGA,072918.00,,,,,0,00,99.99,,,,,,*7D\r\n"


def test_minutes_carry_into_degrees():
    fix = Scenario(at_rest(), place=Place(9.9999999999, -0.9999999999)).fix(0)
    assert b",1000.0000000,N,00100.0000000,W," in gga(fix)


def test_gga_time_has_two_decimals_at_8_hz():
    texts = [utc_text(fix)[6:] for fix in fixes_of(default_motion(), 4, 8)]
    assert texts == [".00", ".12", ".25", ".37"]


@pytest.mark.parametrize("rate_hz", [1, 5, 8])
def test_a_script_has_the_prototypes_timing_and_a_side_pulse_on_each_second(rate_hz):
    fixes = fixes_of(default_motion(), 3 * rate_hz, rate_hz, first_epoch=1)
    cues = script_from_fixes(fixes, System(rate_hz=rate_hz)).cues
    pulses = {
        rover: [cue.at_s for cue in cues if cue == Pulse(cue.at_s, rover)] for rover in ("front", "side")
    }
    assert [b - a for a, b in pairwise(pulses["front"])] == pytest.approx([1 / rate_hz] * (len(fixes) - 1))
    assert pulses["side"] == pulses["front"][rate_hz - 1 :: rate_hz]
    first_two = [cue for cue in cues if isinstance(cue, Send)][:2]
    done_ms = {cue.rover: (cue.at_s - LEAD_IN_S + len(cue.data) / 23_040) * 1000 for cue in first_two}
    assert done_ms == pytest.approx({"front": 51.06, "side": 39.77}, abs=0.005)


def test_protocol_and_motion_import_nothing_heavy():
    code = (
        "import sys, rig.scenario.rover_messages, rig.scenario.trajectories, rig.protocol.sentences;"
        "sys.exit(bool({'numpy', 'scipy', 'pydantic', 'pyubx2'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
