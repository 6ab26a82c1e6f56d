from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.errors import InputError
from rig.protocol.frames import find_frames, ubx_frame
from rig.protocol.nav import NAV_EOE, WEEK_MS, Eoe
from rig.scenario import recorded_script
from rig.scenario.alignment import lay_out
from rig.scenario.epoch_bursts import EpochBurst, cut_stream
from rig.scenario.motion import default_motion, fixes_of
from rig.scenario.playlist import BURST_DELAY_S, LEAD_IN_S
from rig.scenario.recorded_script import script_from_recordings
from rig.scenario.rover_messages import eoe, gga, pvt, relposned, rover_burst
from rig.scenario.script import Pulse, Send
from rig.settings import System

FIXES = fixes_of(default_motion(), 10, 5)
FRONT, SIDE = (b"".join(rover_burst(fix, rover) for fix in FIXES) for rover in ("front", "side"))


@pytest.fixture
def replay(tmp_path):
    def replay(front, side):
        (tmp_path / "front.ubx").write_bytes(front)
        (tmp_path / "side.ubx").write_bytes(side)
        return script_from_recordings(tmp_path / "front.ubx", tmp_path / "side.ubx", System())

    return replay


def eoes(*itows_ms):
    return b"".join(Eoe(itow_ms).to_bytes() for itow_ms in itows_ms)


def sends(replay, rover):
    return [cue for cue in replay.script.cues if isinstance(cue, Send) and cue.rover == rover]


def sent(replay, rover):
    return b"".join(send.data for send in sends(replay, rover))


def times_ms(replay, rover):
    return [round((send.at_s - LEAD_IN_S - BURST_DELAY_S[rover]) * 1000) for send in sends(replay, rover)]


def test_the_real_drive(data):
    front, side = data / "drive" / "front.ubx", data / "drive" / "side.ubx"
    replay = script_from_recordings(front, side, System())
    rows = (data / "drive" / "expected.csv").read_text().splitlines()[1:]
    itows_ms = [int(row.split(",")[0]) for row in rows]
    assert (replay.epochs, replay.rate_hz, replay.notes) == (3599, 8, ())
    assert (sent(replay, "front"), sent(replay, "side")) == (front.read_bytes(), side.read_bytes())
    assert times_ms(replay, "front") == [itow_ms - itows_ms[0] for itow_ms in itows_ms]
    seconds = [cue.at_s - LEAD_IN_S for cue in replay.script.cues if cue == Pulse(cue.at_s, "side")]
    assert seconds[:2] == pytest.approx([0.5, 1.5])


def test_the_weeks_rollover_is_no_jump(replay):
    stream = eoes(WEEK_MS - 400, WEEK_MS - 200, 0, 200)
    assert times_ms(replay(stream, stream), "side") == [0, 200, 400, 600]


def test_a_rover_that_starts_late_or_has_a_gap_keeps_its_times(replay):
    played = replay(eoes(1400, 1600, 9000), eoes(1000, 1400, 1800, 9000))
    assert (times_ms(played, "front"), times_ms(played, "side")) == ([400, 600, 8000], [0, 400, 800, 8000])


def test_a_long_gap_and_a_step_back_become_pauses_that_keep_the_phase(replay):
    stream = eoes(5000, 5200, 3_605_400, 3_605_600, 1000, 1200)
    played = replay(stream, stream)
    assert times_ms(played, "front") == times_ms(played, "side") == [0, 200, 2400, 2600, 5000, 5200]
    assert "Gaps of over 10 s" in played.notes[-2]
    assert "Steps back" in played.notes[-1]


@pytest.mark.parametrize("strays", [(0, 200), (300_000_000,), (100_000,), (103_000,)])
@pytest.mark.parametrize("rover", ["front", "side"])
def test_stray_itows_on_one_rover_leave_the_rest_paired(strays, rover):
    steady = list(range(100_000, 104_000, 200))
    odd = [*steady[:3], *strays, *steady[5:]]
    streams = [[EpochBurst(itow_ms, b"") for itow_ms in itows_ms] for itows_ms in (steady, odd)]
    assert lay_out(*(streams if rover == "side" else streams[::-1])).shared_epochs == 18


def test_a_log_joined_to_itself_stays_paired(replay):
    played = replay(eoes(0, 200, 400, 600) * 2, eoes(0, 400) + eoes(0, 200, 400, 600))
    assert times_ms(played, "front") == [0, 200, 400, 600, 3000, 3200, 3400, 3600]
    assert times_ms(played, "side") == [0, 400, 3000, 3200, 3400, 3600]


def test_a_damaged_eoe_is_sent_as_it_is_with_the_next_burst(replay):
    damaged = FRONT.replace(eoe(FIXES[3]), eoe(FIXES[3])[:-1] + b"?")
    played = replay(b"noise" + damaged + b"\xb5\x62cut", SIDE)
    assert sent(played, "front") == b"noise" + damaged + b"\xb5\x62cut"
    assert times_ms(played, "front") == [0, 200, 400, *range(800, 2200, 200)]
    assert "no good NAV-EOE" in played.notes[0]


@pytest.mark.parametrize("order", ["PRG", "GPR", "PGR", "RPG", "GRP"])
def test_a_recording_without_eoe_is_given_one_after_each_epoch(replay, order):
    parts = {"P": pvt, "R": lambda fix: relposned(fix, "front"), "G": gga}
    epochs = [b"".join(parts[letter](fix) for letter in order) for fix in FIXES]
    played = replay(b"".join(epochs), SIDE)
    assert [send.data for send in sends(played, "front")] == [
        epoch + eoe(fix) for epoch, fix in zip(epochs, FIXES, strict=True)
    ]
    assert "front.ubx has no NAV-EOE" in played.notes[0]


def test_real_logs_that_are_no_rovers_are_explained(data):
    def notes(name):
        path = data / "receivers" / name
        return " ".join(script_from_recordings(path, path, System()).notes)

    assert "version 0" in notes("ublox-neo-m8p.log")
    assert "no NAV-RELPOSNED" in notes("base_msm7_4072_1.bin")


@pytest.mark.parametrize(
    ("front", "reason"),
    [
        (b"", "is empty"),
        (b"hello", "no UBX, NMEA"),
        (gga(FIXES[0]), "NMEA but no UBX"),
        (ubx_frame(10, 4), "no NAV"),
    ],
)
def test_nothing_to_play_is_refused_with_the_reason(replay, front, reason):
    with pytest.raises(InputError, match=reason):
        replay(front, SIDE)


def test_doubtful_pairs_are_explained(replay):
    other_day = b"".join(rover_burst(replace(fix, gps_ms=fix.gps_ms + 86_400_000), "side") for fix in FIXES)
    assert "share no epoch" in replay(FRONT, other_day).notes[0]
    assert "right way round" in replay(SIDE, FRONT).notes[0]
    assert "side.ubx is empty" in replay(FRONT, b"").notes[0]
    assert "rover_baud" in replay(bytes(10_000) + FRONT, SIDE).notes[0]
    assert "50 ms apart" in " ".join(replay(eoes(0, 50, 100), eoes(0, 50, 100)).notes)


def test_limits_of_size_and_time(replay, monkeypatch):
    monkeypatch.setattr(recorded_script, "MAX_PLAY_HOURS", 1)
    with pytest.raises(InputError, match="hours to play"):
        replay(eoes(*range(0, 4_000_000, 10_000)), b"")
    monkeypatch.setattr(recorded_script, "MAX_RECORDING_BYTES", 1000)
    with pytest.raises(InputError, match="larger than"):
        replay(FRONT, SIDE)


itows = st.integers(0, 30).map(lambda n: n * 200) | st.integers(0, 2**32 - 1)
streams = st.lists(itows.map(eoes) | st.binary(max_size=8), max_size=20).map(b"".join)


@given(streams, streams)
def test_every_byte_is_sent_in_order_within_a_bounded_time(tmp_path_factory, front, side):
    folder = tmp_path_factory.getbasetemp()
    front = eoes(0) + front
    (folder / "front").write_bytes(front)
    (folder / "side").write_bytes(side)
    played = script_from_recordings(folder / "front", folder / "side", System())
    assert (sent(played, "front"), sent(played, "side")) == (front, side)
    assert played.epochs == sum(frame.message_id == NAV_EOE for frame in find_frames(front))
    assert 0 < played.script.cues[0].at_s <= played.script.last_cue_s < 10 * 42


@given(st.lists(st.sampled_from([pvt(fix) for fix in FIXES] + [gga(fix) for fix in FIXES] + [b"\xb5", b"$"])))
def test_adding_eoe_loses_no_byte(parts):
    stream = cut_stream(b"".join(parts))
    assert b"".join(burst.data[:-12] for burst in stream.bursts) + stream.tail == b"".join(parts)
