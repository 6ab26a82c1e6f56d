"""Frees the room that old captures take. Nothing else in a run's folder is ever touched."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from rig.errors import InputError
from rig.record.as_tested import CAPTURE_FILES
from rig.record.wording import counted, one_line
from rig.report.history.run_folders import PastRun, find_runs
from rig.report.history.standing import bench_histories

KEEP_RUNS = 10
KEEP_DAYS = 14
KEEP_FAILED_DAYS = 90
_KEEP_MARKS = {"keep", "keep.txt"}


@dataclass
class Pruned:
    folders: list[Path] = field(default_factory=list)
    freed_bytes: int = 0
    problems: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        done = (
            f"Pruned the captures of {counted(len(self.folders), 'run')}: {self.freed_bytes / 1e6:,.1f} MB."
        )
        return "\n".join([done, *map(one_line, self.problems)])


def prune_captures(
    reports: Path,
    keep_runs: int = KEEP_RUNS,
    keep_days: float = KEEP_DAYS,
    keep_failed_days: float = KEEP_FAILED_DAYS,
    now: datetime | None = None,
) -> Pruned:
    """Follows the policy in docs/history.md. A file that will not go is told of, and stops nothing."""
    if not all(number >= 0 for number in (keep_runs, keep_days, keep_failed_days)):
        raise InputError("The runs and days to keep cannot be negative.", "Give 0 or more.")
    now, pruned = now or datetime.now(UTC), Pruned()
    for bench in bench_histories(find_runs(reports)[0]):
        onsets = [failure.onset for failure in bench.failures] + [one.onset for one in bench.regressions]
        evidence = {run for onset in onsets for run in (onset.first, onset.last_good) if not bench.retired}
        for run in bench.runs[: max(len(bench.runs) - keep_runs, 0)]:
            days = keep_days if run.verdict == "pass" else max(keep_days, keep_failed_days)
            if run not in evidence and (now - run.started).total_seconds() > days * 86_400:
                try:
                    _remove_capture(run, reports, pruned)
                except OSError as error:
                    pruned.problems.append(f"Cannot prune {run.folder}: {error.strerror}.")
    return pruned


def _remove_capture(run: PastRun, reports: Path, pruned: Pruned) -> None:
    capture = run.folder / "capture"
    linked_from_elsewhere = capture.resolve() != reports.resolve() / capture.relative_to(reports)
    if linked_from_elsewhere or _KEEP_MARKS & {path.name.lower() for path in run.folder.iterdir()}:
        return
    for folder in _deepest_first(capture):
        for file in [file for pattern in CAPTURE_FILES for file in folder.glob(pattern)]:
            size_bytes = file.lstat().st_size
            file.unlink()
            pruned.freed_bytes += size_bytes
            if run.folder not in pruned.folders[-1:]:
                pruned.folders.append(run.folder)
        # It stays if it holds someone's own files.
        with suppress(OSError):
            folder.rmdir()


def _deepest_first(capture: Path) -> Iterator[Path]:
    return (Path(folder) for folder, _, _ in os.walk(capture, topdown=False))
