"""What users stored with a release opens whole. Each release wrote its folder here, on the virtual bench."""

import json
import tarfile
from pathlib import Path

import pytest

from rig.bench import open_bench
from rig.record.results_file import read_record, results_text
from rig.settings.bench_file import load_settings
from tests.jobs.test_main_job import rig
from tests.report.test_files import holds_all_of

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/stored.tar.xz"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture
def stored(release, tmp_path):
    with tarfile.open(release / "stored.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    return tmp_path


def output_of(folder, *arguments):
    done = rig(folder, *arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def results(folder):
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))


def test_a_runs_results_open_whole(stored):
    assert holds_all_of(json.loads(results_text(read_record(stored / "run"))), results(stored / "run"))


def test_a_runs_capture_gives_the_times_that_it_gave_then(stored):
    output_of(stored, "analyze", stored / "run", "--bench", "virtual", "--out", stored / "again")

    then, now = (results(stored / name)["latency"]["epochs"] for name in ("run", "again"))
    assert len(then) == 19 and holds_all_of(now, then)


def test_a_run_joins_the_history_and_can_be_compared(stored, release):
    output_of(stored, "trend", stored, "--check")

    assert 'href="run/report.html"' in (stored / "index.html").read_text(encoding="utf-8")
    assert f"commit {release.name}" in output_of(stored, "compare", stored / "run", stored / "run")


def test_a_backup_undoes_what_was_configured_since(stored):
    with open_bench("virtual") as bench:
        bench.configure()

        undone = bench.receivers.restore(stored / "backup")

        assert all(undone[role] and bench.receivers.differences()[role] for role in ("base", "front", "side"))


def test_a_bench_file_names_the_same_devices(release):
    settings = load_settings(release / "bench.toml")

    assert (settings.board.probe, settings.analyser.port) == ("SIMULATED-STLINK", 38439)
    assert [receiver.unique_id for _, receiver in settings.receivers] == [
        "6d778ef562",
        "a101ccafd3",
        "423a42fe62",
    ]
