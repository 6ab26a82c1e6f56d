"""With damaged rover bytes a sound unit still passes, and one that uses them does not."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.checks import check_latency
from rig.protocol.frames import nmea_sentence, rtcm_frame, ubx_frame
from rig.scenario.rover_messages import eoe, gga, pvt, relposned
from tests.analysis.captures import Scene, drive, judged, message
from tests.analysis.test_latency import CONTENT, EVERYTHING
from tests.analysis.test_symptoms import minutes, symptoms


def flipped(burst, frame):
    at = burst.index(frame) + 9
    return burst[:at] + bytes([burst[at] ^ 1]) + burst[at + 1 :]


def assert_passes(scene):
    scene.set_yaw_rates()
    case = judged(scene.observe("played"), check_latency, *CONTENT[:1], *CONTENT[2:])
    assert (case.outcome, case.reason) == ("pass", "")
    assert judged(scene.observe("played"), CONTENT[1], require_valid=False).reason == ""


@pytest.mark.parametrize("rover", ["front", "side"])
@pytest.mark.parametrize("frame", [relposned, lambda fix, rover: eoe(fix)], ids=["RELPOSNED", "EOE"])
def test_a_damaged_vector_or_eoe_makes_its_epoch_f(rover, frame):
    scene = Scene()
    beat = scene.beats[7]
    setattr(beat, rover, flipped(getattr(beat, rover), frame(beat.fix, rover)))
    assert "T where F is due" in symptoms(scene.observe("played"))[0]
    beat.invalidate()
    beat.output_done_ms = 141
    assert_passes(scene)


def test_with_no_gga_the_position_is_pvts_and_ggas_fields_are_empty():
    scene = Scene()
    beat = scene.beats[7]
    beat.front = flipped(beat.front, gga(beat.fix))
    assert "HDOP" in " ".join(symptoms(scene.observe("played")))
    source = message(pvt(beat.fix))
    beat.fields[2:9] = (
        minutes(source.latitude_deg, 2),
        "N",
        minutes(source.longitude_deg, 3),
        "E",
        "",
        "25",
        "",
    )
    beat.fields[11] = ""
    assert_passes(scene)


@pytest.mark.parametrize("uses_gga", [True, False])
def test_with_no_pvt_the_attitude_is_still_due(uses_gga):
    scene = Scene()
    beat = scene.beats[7]
    beat.front = flipped(beat.front, pvt(beat.fix))
    assert "no source" in " ".join(symptoms(scene.observe("played")))
    for number in (7, 9, 10, 12, 13) if uses_gga else range(1, 14):
        beat.fields[number] = ""
    assert_passes(scene)
    beat.invalidate()
    scene.set_yaw_rates()
    assert symptoms(scene.observe("played")) == ["sentences with F where T is due"]


def test_a_lone_eoe_owes_a_sentence_and_a_lone_gga_does_not():
    scene = Scene()
    scene.beats[7].front, scene.beats[7].fields = eoe(scene.fixes[7]), None
    scene.beats[12].front, scene.beats[12].fields = gga(scene.fixes[12]), None
    assert scene.observe("played").timing().missing == 1
    scene.beats[7].fields = ["PAOGI", *[""] * 17, "F"]
    assert_passes(scene)


@pytest.mark.parametrize(
    "noise",
    [
        b"\xb5\x62\x01\x07\xff\x1f",
        b"$GN",
        ubx_frame(1, 0x35, bytes(400)),
        rtcm_frame(bytes(99)),
        nmea_sentence("GNTXT,1"),
    ],
    ids=["false header", "false sentence", "foreign frame", "RTCM", "chatter"],
)
def test_noise_before_good_frames_must_not_cost_them(noise):
    scene = Scene()
    scene.beats[7].front = noise + scene.beats[7].front
    assert_passes(scene)
    scene.beats[7].invalidate()
    scene.set_yaw_rates()
    assert symptoms(scene.observe("played")) == ["sentences with F where T is due"]


@pytest.mark.parametrize("rover", ["front", "side"])
@pytest.mark.parametrize("age", [1, 20])
def test_a_stale_relposned_is_not_this_epochs(rover, age):
    scene = Scene()
    beat = scene.beats[25]
    stale = getattr(beat, rover).replace(relposned(beat.fix, rover), relposned(scene.fixes[25 - age], rover))
    setattr(beat, rover, stale)
    assert "T where F is due" in symptoms(scene.observe("played"))[0]
    beat.invalidate()
    assert_passes(scene)
    assert len(scene.observe("played").epochs) == 30


@pytest.mark.parametrize(("lag_ms", "valid"), [(78, True), (200, False)])
def test_a_side_rover_that_lags(lag_ms, valid):
    scene = Scene()
    for beat in scene.beats:
        beat.side_done_ms, beat.output_done_ms = 50 + lag_ms, 143
    if not valid:
        assert "T where F is due" in symptoms(scene.observe("played"))[0]
        for beat in scene.beats:
            beat.invalidate()
    assert_passes(scene)


def test_a_rover_that_restarts_owes_its_epochs_again():
    fixes = drive(15)
    scene = Scene(drive(30))
    scene.beats[15:] = Scene(fixes).beats
    scene.beats[15].fields[17] = ""
    observation = scene.observe("played")
    assert (judged(observation, check_latency, *CONTENT).reason, len(observation.epochs)) == ("", 30)


EDITS = st.tuples(
    st.sampled_from(["front_uart", "side_uart", "output"]), st.integers(0, 900), st.binary(max_size=12)
)


@settings(max_examples=60)
@given(
    st.lists(EDITS, max_size=30),
    st.sampled_from(["configured", "imported", "played"]),
    st.lists(st.floats(0, 1.8), max_size=4),
)
def test_any_damage_gives_a_verdict(edits, source, pulses_s):
    scene = Scene(drive(9))
    traffic = scene.traffic()
    traffic = replace(traffic, side_pulse_s=np.unique([*traffic.side_pulse_s, *pulses_s]))
    for role, at, noise in edits:
        line = getattr(traffic, role)
        traffic = replace(
            traffic, **{role: replace(line, data=line.data[:at] + noise + line.data[at + len(noise) :])}
        )
    outcome = judged(scene.observe(source, traffic), *EVERYTHING).outcome
    assert outcome != "pass" or traffic.output.data == scene.traffic().output.data
