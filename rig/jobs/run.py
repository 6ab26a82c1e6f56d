"""A run from start to finish: its record, and the folder that holds it."""

import errno
import os
import shutil
import sys
import time
import webbrowser
from contextlib import suppress
from pathlib import Path

from rig.errors import BenchError, InputError, RigError, UnitFailure
from rig.record.as_tested import CAPTURE_FILES
from rig.record.model import Problem, RunRecord
from rig.record.new_run import new_record, new_run_folder, prepare_folder
from rig.settings import Settings
from rig.settings.bench_file import BenchChoice

_UNFINISHED = Problem(
    cause="The run did not finish: it is still going, or its process was killed.",
    remedy="Run it again; the bench's lock ends with the process.",
)


class Run:
    def __init__(self, record: RunRecord, folder: Path, started_s: float | None = None) -> None:
        self.record = record
        self.folder = folder
        self._started_s = time.monotonic() if started_s is None else started_s

    @classmethod
    def begin(cls, choice: BenchChoice, folder: Path | None, started_s: float | None = None) -> "Run":
        record = new_record(choice.settings, choice.kind, simulated=choice.virtual)
        run = cls(record, _run_folder(folder), started_s)
        for pattern in CAPTURE_FILES:
            for stale in run.folder.glob(f"capture/{pattern}"):
                stale.unlink()
        run.save_progress()
        return run

    @staticmethod
    def clear(folder: Path | None) -> None:
        if folder is not None:
            _run_folder(folder.expanduser())

    @classmethod
    def abandon(cls, folder: Path | None, error: RigError) -> None:
        """For a run that could not begin. What a script reads in `folder` must not be an older pass."""
        if folder is None:
            return
        with suppress(RigError):
            prepare_folder(folder)
            if isinstance(error, BenchError):
                run = cls(new_record(Settings(name="none"), "live", simulated=False), folder)
                run.add_error(error)
                run.finish()

    def add_problem(self, cause: str, remedy: str = "") -> None:
        self.record.problems.append(Problem(cause=cause, remedy=remedy))

    def add_error(self, error: RigError) -> None:
        self.record.problems.append(
            Problem(
                outcome="fail" if isinstance(error, UnitFailure) else "error",
                cause=error.cause,
                remedy=error.remedy,
            )
        )

    def keep_capture(self, source: Path, place: str = "capture") -> None:
        try:
            (self.folder / place).mkdir(parents=True, exist_ok=True)
            for file in source.iterdir():
                shutil.copyfile(file, self.folder / place / file.name)
        except OSError as error:
            # Half a capture is of no use, and takes the room that the reports need.
            shutil.rmtree(self.folder / place, ignore_errors=True)
            self.add_problem(
                f"Cannot keep the capture in {self.folder}: {error.strerror}.",
                "Free some space, or name another folder.",
            )

    def save_progress(self) -> None:
        """A process that is killed leaves what it had measured, and never a pass."""
        from rig.report.run_files import write_results

        so_far = self.record.model_copy(update={"problems": [*self.record.problems, _UNFINISHED]})
        with suppress(OSError, RigError):
            write_results(so_far, self.folder)

    def retract(self) -> None:
        """When only some of the reports could be written, those must not go on saying pass."""
        from rig.report.run_files import write_results

        with suppress(RigError):
            prepare_folder(self.folder)
            write_results(self.record, self.folder)

    def finish(self, open_page: bool = False) -> str:
        """Writes the reports, and returns the closing words for the terminal."""
        from rig.report.run_files import write_reports
        from rig.report.summary import summary_text

        self.record.duration_s = round(time.monotonic() - self._started_s, 1)
        try:
            page = write_reports(self.record, self.folder)
        except OSError as error:
            raise BenchError(
                f"Cannot write the reports in {self.folder}: {error.strerror}.",
                "Free some space, or name another folder.",
            ) from error
        if open_page and _at_a_desktop():
            webbrowser.open(page.resolve().as_uri())
        return f"{summary_text(self.record)}\nReport: {page}"


def _run_folder(folder: Path | None) -> Path:
    try:
        return new_run_folder() if folder is None else prepare_folder(folder)
    except (OSError, InputError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        if isinstance(error, InputError) and getattr(cause, "errno", None) != errno.ENOSPC:
            raise
        raise BenchError(
            f"Cannot make the run's folder: {getattr(cause, 'strerror', cause)}.",
            "Free some space, or name another folder.",
        ) from error


def _at_a_desktop() -> bool:
    """Without a screen, `webbrowser` would start a text browser and wait for it."""
    has_screen = sys.platform in ("win32", "darwin") or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY")))
    return has_screen and os.isatty(2) and not os.getenv("CI")
