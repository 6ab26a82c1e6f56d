"""An epoch that could not be measured never counts as a good one."""

from dataclasses import replace

import numpy as np
import pytest

from rig.checks import check_latency
from tests.analysis.captures import Scene, drive, judged
from tests.analysis.test_latency import SOURCES, cold_start, delayed
from tests.analysis.test_pulses_and_gaps import PULSES, with_gap


def with_pulses(traffic, change):
    return replace(traffic, **{name: change(getattr(traffic, name)) for name in PULSES})


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(("done_ms", "outcome"), [(63, "error"), (225, "error"), (240, "fail")])
def test_epochs_long_after_the_pulses_were_lost_are_not_on_time(source, done_ms, outcome):
    scene = delayed(Scene(drive(150)), output_ms=done_ms - 63, beats=slice(100, None))
    observation = scene.observe(source, with_pulses(scene.traffic(), lambda edges_s: edges_s[edges_s < 5]))

    assert judged(observation, check_latency).outcome == outcome
    assert outcome == "fail" or observation.timing().worst_ms == pytest.approx(63, abs=0.001)


def test_pulses_that_jump_do_not_hide_a_late_unit():
    scene = delayed(Scene(drive(150)), output_ms=150, beats=slice(40, None))
    jumped = with_pulses(scene.traffic(), lambda edges_s: edges_s + 0.025 * (edges_s > 5))

    case = judged(scene.observe("imported", jumped), check_latency)

    assert case.outcome == "error" and "time zero is not known" in case.reason


@pytest.mark.parametrize(("done_ms", "outcome"), [(63, "pass"), (215, "error")])
def test_an_epoch_with_no_fix_and_no_pulse_is_given_the_receivers_usual_delay(done_ms, outcome):
    scene = cold_start(8)
    scene.beats[2].output_done_ms = done_ms
    traffic = with_pulses(scene.traffic(), lambda edges_s: edges_s[edges_s > scene.pulse_s(7) + 0.1])

    assert judged(scene.observe("imported", traffic), check_latency).outcome == outcome


def test_a_system_that_dies_does_not_pass_unless_the_rest_is_left_out():
    scene = Scene(drive(300))
    dead = replace(scene.traffic(end_s=50), end_s=60)

    case = judged(scene.observe("imported", dead), check_latency)

    assert case.outcome == "error" and "add --to 50.0." in case.remedy
    assert judged(scene.observe("imported", dead.between(0, 50.0)), check_latency).outcome == "pass"
    assert judged(scene.observe("configured", dead), check_latency).outcome == "fail"


@pytest.mark.parametrize(("silent_s", "outcome"), [(3, "pass"), (55, "error")])
def test_a_silent_start_is_the_time_before_switching_on_unless_it_is_most_of_the_capture(silent_s, outcome):
    scene = Scene()

    case = judged(scene.observe("imported", replace(scene.traffic(), begin_s=-silent_s)), check_latency)

    assert case.outcome == outcome


def test_a_capture_that_is_mostly_gap_does_not_pass():
    scene = Scene()

    assert (
        judged(scene.observe("imported", with_gap(scene.traffic(), 1, 5.5)), check_latency).outcome == "error"
    )


def test_a_capture_that_mostly_has_no_fix_does_not_pass():
    scene = cold_start(25)
    traffic = with_pulses(scene.traffic(), lambda edges_s: edges_s[edges_s > scene.pulse_s(24) + 0.1])

    assert judged(scene.observe("imported", traffic), check_latency).outcome == "error"


def test_a_dead_side_rover_does_not_excuse_a_dialect_that_owes_only_valid_epochs():
    scene = Scene(firmware={"dialect": "agopengps"})
    for beat in scene.beats[25:]:
        beat.side, beat.fields = b"", None

    case = judged(scene.observe("imported"), check_latency)

    assert case.outcome == "error" and "lacking or not surely in time" in case.reason


@pytest.mark.parametrize(
    "change", [{"side_done_ms": 90}, {"side": -12}, {"side": 100}], ids=["late", "no EOE", "PVT alone"]
)
def test_nor_does_one_whose_data_is_lacking_or_only_just_in_time(change):
    scene = Scene(firmware={"dialect": "agopengps"})
    for beat in scene.beats[25:]:
        beat.side_done_ms = change.get("side_done_ms", beat.side_done_ms)
        beat.side, beat.fields = beat.side[: change.get("side")], None

    assert judged(scene.observe("imported"), check_latency).outcome == "error"


@pytest.mark.parametrize("source", SOURCES)
def test_a_known_time_with_no_fix_is_no_sky(source):
    case = judged(Scene([fix.in_state("none") for fix in drive()]).observe(source), check_latency)

    assert (case.outcome, case.remedy[:6]) == ("error", "No sky")


@pytest.mark.parametrize(("off_s", "done_ms", "outcome"), [(0.025, 215, "error"), (-0.15, 63, "pass")])
def test_pulses_that_run_free_before_the_fix_neither_help_nor_harm(off_s, done_ms, outcome):
    scene = Scene([fix.in_state("none") if index < 10 else fix for index, fix in enumerate(drive(60))])
    scene.beats[3].output_done_ms = done_ms
    traffic = with_pulses(scene.traffic(), lambda edges_s: edges_s + off_s * (edges_s < 2))

    assert judged(scene.observe("imported", replace(traffic, begin_s=-0.2)), check_latency).outcome == outcome


def test_nor_do_invalid_epochs_that_are_most_of_the_capture():
    fixes = [fix.in_state("single") if index > 4 else fix for index, fix in enumerate(drive())]

    case = judged(Scene(fixes, firmware={"dialect": "agopengps"}).observe("imported"), check_latency)

    assert case.outcome == "error" and "could be timed" in case.reason


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    ("skipped", "share", "outcome"), [([7], 0.01, "pass"), ([7, 20], 0.01, "fail"), ([7], 0, "fail")]
)
def test_one_skipped_epoch_is_not_too_many_for_a_short_capture(source, skipped, share, outcome):
    scene = Scene(limits={"receiver_gap_share": share})
    for index in skipped:
        scene.beats[index].front, scene.beats[index].fields = b"", None

    assert judged(scene.observe(source), check_latency).outcome == outcome


def test_a_stretch_is_what_a_shorter_recording_would_have_held():
    scene = Scene()
    cut, short = scene.traffic().between(1.07, 4.085), scene.traffic(1.07, 4.085)

    assert (cut.front_uart.data, cut.output.data) == (short.front_uart.data, short.output.data)
    assert np.array_equal(cut.front_pulse_s, short.front_pulse_s)
