from datetime import timedelta
from pathlib import Path

import pytest

from rig.errors import InputError
from rig.report.history.prune import prune_captures
from tests.report.history.histories import FIRST_NIGHT, HARDWARE, night, store

LATE = {"faults": {1: 250.0}}


def with_capture(reports, record):
    folder = store(reports, record)
    for place in ("capture", "capture/test_x"):
        (folder / place).mkdir()
        (folder / place / "digital_0.bin").write_bytes(bytes(500))
    return folder


def prune(reports, day, **policy):
    return prune_captures(reports, now=FIRST_NIGHT + timedelta(days=day, hours=1), **policy)


def files(reports):
    return {path: path.read_bytes() for path in reports.rglob("*") if path.is_file()}


def test_old_captures_go_and_everything_else_stays(tmp_path):
    folders = [with_capture(tmp_path, night(number)) for number in range(20)]
    (folders[0] / "capture" / "my notes.txt").write_text("mine")
    before = files(tmp_path)
    pruned = prune(tmp_path, day=19)
    assert (pruned.folders, pruned.freed_bytes) == (folders[:6], 6_000)
    assert files(tmp_path) == {
        path: data
        for path, data in before.items()
        if path.suffix != ".bin" or not any(path.is_relative_to(folder) for folder in folders[:6])
    }
    assert not (folders[1] / "capture").exists()
    assert prune(tmp_path, day=19).folders == []


def test_each_benchs_ten_newest_stay_however_old(tmp_path):
    with_capture(tmp_path, night(0, **HARDWARE))
    folders = [with_capture(tmp_path, night(number)) for number in range(1, 13)]
    assert prune(tmp_path, day=999).folders == folders[:2]


def test_a_failed_runs_capture_stays_for_90_days(tmp_path):
    failed, passed = with_capture(tmp_path, night(0, **LATE)), with_capture(tmp_path, night(1))
    assert prune(tmp_path, day=89, keep_runs=0).folders == [passed]
    assert prune(tmp_path, day=90, keep_runs=0).folders == [failed]


@pytest.mark.parametrize("fault", [LATE, {"turnaround_ms": 0.2}])
def test_both_sides_of_an_open_faults_onset_stay(tmp_path, fault):
    folders = [with_capture(tmp_path, night(number, **fault if number > 3 else {})) for number in range(7)]
    assert prune(tmp_path, day=999, keep_runs=0).folders == folders[:3] + folders[5:]


def test_marked_damaged_imported_and_linked_captures_stay(tmp_path):
    reports = tmp_path / "reports"
    (with_capture(reports, night(0)) / "KEEP.txt").touch()
    (with_capture(reports, night(1)) / "results.json").write_text("{")
    with_capture(reports, night(2, kind="imported", simulated=None))
    archived = with_capture(tmp_path / "archive", night(3))
    (reports / "linked").symlink_to(archived)
    (store(reports, night(4)) / "capture").symlink_to(archived / "capture")
    inner = store(reports, night(5)) / "capture"
    inner.mkdir()
    (inner / "link").symlink_to(archived / "capture")
    before = files(tmp_path)
    assert prune(reports, day=999, keep_runs=0).folders == []
    assert files(tmp_path) == before


def test_a_file_that_will_not_go_is_told_of_and_stops_nothing(tmp_path, monkeypatch):
    stuck, other = (with_capture(tmp_path, night(number)) for number in range(2))
    unlink = Path.unlink

    def held_open(path):
        if path.is_relative_to(stuck):
            raise PermissionError(13, "Permission denied")
        unlink(path)

    monkeypatch.setattr(Path, "unlink", held_open)
    pruned = prune(tmp_path, day=999, keep_runs=0)
    assert pruned.folders == [other]
    assert f"Cannot prune {stuck}: Permission denied." in str(pruned)


def test_a_negative_policy_is_refused(tmp_path):
    with pytest.raises(InputError, match="negative"):
        prune_captures(tmp_path, keep_runs=-1)
