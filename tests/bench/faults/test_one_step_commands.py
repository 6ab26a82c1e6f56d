"""`rig flash`, `rig configure` and `rig capture` under a fault."""

import pytest

CAPTURE = ["capture", "--seconds=2", "--out=out"]


@pytest.mark.parametrize(
    ("command", "fault", "cause", "remedy"),
    [
        (["flash"], "probe-absent", "is not plugged in", "data cable"),
        (["flash"], "probe-unplugged", "is not plugged in", "data cable"),
        (["flash"], "verify-mismatch", "did not verify", "replace the board"),
        (["configure"], "port-denied", "Cannot reach the side receiver", "dialout"),
        (["configure", "--dry-run"], "port-busy", "Cannot reach the side receiver", "gpsd"),
        (["configure", "--save"], "receiver-nak", "A NAK came", "its firmware allows the value"),
        (CAPTURE, "logic2-dies", "Logic 2 does not answer", "Enable automation server"),
        (CAPTURE, "short-capture", "1.000 s of 2 s", "memory buffer"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else value[:15],
)
def test_it_ends_with_cause_and_remedy_and_then_works(lab, command, fault, cause, remedy):
    ended = lab.rig(*command, "--bench=virtual", f"--set=virtual.faults={fault}")

    last_words = ended.err.rpartition("\nrig: ")[2]
    assert (ended.code, ended.out) == (3, "")
    assert cause in last_words and remedy in last_words
    assert list(lab.folder.glob("out/*")) == []
    ended.assert_plain_words()
    lab.assert_released()
    lab.mend()
    assert lab.rig(*command, "--bench=virtual").code == 0
