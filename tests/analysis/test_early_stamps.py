"""A receiver that stamps a few epochs 1 ms early, as real ones do."""

import math
from dataclasses import replace

import pytest

from rig.checks import check_attitude
from rig.scenario.rover_messages import rover_burst
from tests.analysis.captures import Scene, drive, judged
from tests.analysis.test_latency import EVERYTHING, SOURCES

WEEK_ENDS_IN_2_S = "2024-06-15 23:59:40"


def stamped(scene, rover, beats, early_ms=1):
    for beat in scene.beats[beats]:
        setattr(beat, rover, rover_burst(replace(beat.fix, itow_early_ms=early_ms), rover))
    return scene


@pytest.mark.parametrize("source", [*SOURCES, "played"])
@pytest.mark.parametrize("rover", ["front", "side"])
@pytest.mark.parametrize("rate_hz", [1, 5, 8])
def test_they_are_the_same_epochs_and_have_the_same_times(source, rover, rate_hz):
    scene = Scene(drive(6 * rate_hz, rate_hz, WEEK_ENDS_IN_2_S), rate_hz)
    observation = stamped(scene, rover, slice(rate_hz, 3 * rate_hz + 1)).observe(
        source, end_s=scene.pulse_s(-1) + 0.08
    )

    assert judged(observation, *EVERYTHING).reason == ""
    assert [epoch.output_done_ms for epoch in observation.timing().epochs] == [63] * 6 * rate_hz


def test_an_epoch_timed_between_two_pulses_is_not_a_millisecond_later():
    scene = stamped(Scene(front_pulse_ms=1000), "front", slice(6, 9))

    assert scene.observe("imported").timing().worst_ms == 63


@pytest.mark.parametrize(("early_ms", "valid", "symptom"), [(1, False, "F where T"), (3, True, "T where F")])
def test_two_milliseconds_part_one_epoch_from_another(early_ms, valid, symptom):
    scene = stamped(Scene(), "side", slice(7, 8), early_ms)
    if not valid:
        scene.beats[7].invalidate()
        scene.set_yaw_rates()

    assert symptom in judged(scene.observe(), check_attitude).reason


@pytest.mark.parametrize(("step_s", "outcome"), [(0.199, "pass"), (0.2, "pass"), (0.198, "fail")])
def test_yaw_rate_may_go_by_the_stamps_or_by_when_the_epochs_were_due(step_s, outcome):
    scene = stamped(Scene(), "front", slice(7, 10))
    before, early = (beat.fields for beat in scene.beats[6:8])
    early[17] = f"{math.remainder(float(early[14]) - float(before[14]), 360) / step_s:08.4f}"

    assert judged(scene.observe(), check_attitude).outcome == outcome
