"""Theory against simulation, and the statistical checks against samples that should and should not pass."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from rig.campaigns import theory
from rig.campaigns.attitudes import grid, quaternion_errors, rotation_error_deg, scipy_attitude, whole_sphere
from rig.campaigns.scatter import BASELINES_M, Scatter, check_scatter
from rig.record.recorder import Recorder
from rig.scenario.geometry import Layout
from rig.scenario.motion import Noise

NOISE = Noise(0.004, 0.008)


def test_the_campaigns_are_the_prototypes():
    assert len(set(grid())) == 13_357
    assert (len(BASELINES_M), BASELINES_M[0], BASELINES_M[11:]) == (14, 6.2, (1.8, 1.0, 0.4))


def test_the_sphere_holds_both_poles_and_is_half_upside_down():
    _, pitch_deg, roll_deg = np.array(whole_sphere(2000)).T

    assert {-90, 90} <= set(pitch_deg)
    assert np.mean(abs(roll_deg) > 90) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("angle_deg", [90, 60, 19])
def test_on_level_ground_theory_is_the_published_formula(angle_deg):
    angle = math.radians(angle_deg)
    roll_rad = 0.008 * math.sqrt(1 + math.cos(angle) ** 2) / (4.6 * math.sin(angle))

    found_deg = theory.scatter_deg(Layout(4.6, 4.6, angle_deg), NOISE)

    assert found_deg == pytest.approx(np.degrees([0.004 / 4.6, 0.008 / 4.6, roll_rad]))


@pytest.mark.parametrize(("layout", "roll_deg"), [(Layout(1.5, 1.1, 90), 0), (Layout(4.6, 4.6, 19), 14)])
def test_theory_is_the_scatter_of_scipys_answers(layout, roll_deg):
    count, body = 4000, Rotation.from_euler("ZYX", [33, 0, roll_deg], degrees=True)
    noise = np.random.default_rng(1).normal(size=(2, count, 3)) * [0.004, 0.004, 0.008]

    found = scipy_attitude(
        body.apply(layout.front_body_m) + noise[0], body.apply(layout.side_body_m) + noise[1], "right"
    )

    deviations_deg = found.as_euler("ZYX", degrees=True).std(axis=0)
    assert deviations_deg == pytest.approx(theory.scatter_deg(layout, NOISE, roll_deg), rel=0.04)


def test_the_tolerance_comes_from_the_sample_size():
    low, high = theory.scatter_ratio_limits(299)

    assert chi2.cdf(299 * low**2, 299) + chi2.sf(299 * high**2, 299) == pytest.approx(1e-6)


@pytest.mark.parametrize(
    ("scale", "bias", "broken"),
    [(1, 0, None), (1.3, 0, "scatter over"), (0.7, 0, "scatter over"), (1, 0.4, "mean"), (np.nan, 0, "")],
)
def test_added_noise_smoothing_a_bias_or_a_missing_angle_fails_the_short_campaign(scale, bias, broken):
    errors = np.random.default_rng(2).normal(size=(14 * 25, 3)) * scale + bias
    record = Recorder("static")

    check_scatter(Scatter.of(list("abcdefghijklmn"), errors, np.ones((14, 3))), record)

    case = record.conclude()
    assert case.outcome == ("pass" if broken is None else "fail")
    assert (broken or "") in case.reason


def test_errors_are_of_the_rotation_and_not_of_its_spelling():
    expected = Rotation.from_euler("ZYX", [[40, 90, 10]] * 3, degrees=True)

    errors_deg = rotation_error_deg(np.array([[30, 90, 0], [40, 89, 10], [np.nan] * 3]), expected)

    assert errors_deg == pytest.approx([0, 1, np.nan], abs=1e-6, nan_ok=True)
    assert quaternion_errors(-np.roll(expected.as_quat(), 1, axis=1), expected).max() == 0
