"""The time of `rig trend`, as a whole process, over runs of a real size; and of drawing one run's page.

python benchmarks/trend.py [RUNS [A RUN'S FOLDER TO COPY]]
"""

import random
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import psutil

from rig.record.model import RunRecord
from rig.record.results_file import read_record, results_text
from rig.report.run_files import write_reports

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.report import records
from tests.report.history.histories import FIRST_NIGHT, commit


def fill(reports: Path, record: RunRecord, runs: int) -> None:
    """Three benches take turns, each run at a commit of its own and with 1 % of scatter."""
    assert record.firmware and record.latency, "the run to copy must have firmware and latency"
    dice, stages = random.Random(1), record.latency.stages
    for number in range(runs):
        started = FIRST_NIGHT + timedelta(hours=8 * number)
        record.bench, record.firmware.commit = f"bench {number % 3}", commit(number)
        record.started_utc = f"{started:%Y-%m-%dT%H:%M:%SZ}"
        record.latency.stages = [
            stage.model_copy(update={"median_ms": (stage.median_ms or 0) * dice.gauss(1, 0.01)})
            for stage in stages
        ]
        folder = reports / f"{started:%Y%m%dT%H%M%SZ}"
        folder.mkdir()
        (folder / "results.json").write_text(results_text(record))


def time_trend(record: RunRecord, runs: int, reports: Path) -> None:
    fill(reports, record, runs)
    size_kb = next(reports.glob("*/results.json")).stat().st_size / 1e3
    started_s = time.perf_counter()
    subprocess.run([Path(sys.executable).with_name("rig"), "trend", reports], check=True, timeout=600)
    wall_s, cpu = time.perf_counter() - started_s, psutil.Process().cpu_times()
    print(
        f"rig trend, {runs:,} runs of {size_kb:,.0f} kB: {wall_s:.2f} s "
        f"({cpu.children_user + cpu.children_system:.2f} s of CPU), "
        f"page {(reports / 'index.html').stat().st_size / 1e6:.2f} MB"
    )


def time_page(name: str, record: RunRecord, folder: Path) -> None:
    started_s = time.process_time()
    page = write_reports(record, folder)
    print(f"{name}: {time.process_time() - started_s:.2f} s of CPU, page {page.stat().st_size / 1e6:.2f} MB")


def main(runs: str = "1000", source: str = "") -> None:
    record = read_record(Path(source)) if source else records.real_sized()
    with tempfile.TemporaryDirectory() as reports, tempfile.TemporaryDirectory() as folder:
        time_trend(record.model_copy(deep=True), int(runs), Path(reports))
        time_page("A default run's reports", record, Path(folder))
        time_page("An hour's reports", records.passing(epochs=18_000, plots=6, points=18_000), Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
