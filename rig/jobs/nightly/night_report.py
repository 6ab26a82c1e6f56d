"""The night's report: the suite's own record, amended with what only the supervisor saw."""

from contextlib import suppress
from pathlib import Path

from rig.errors import InputError, RigError
from rig.jobs.nightly.labgrid_place import PlaceLost
from rig.jobs.nightly.stopping import tell
from rig.jobs.nightly.supervise import LOG, Ending
from rig.jobs.run import _UNFINISHED, Run
from rig.record.model import RunRecord
from rig.record.new_run import new_record, prepare_folder
from rig.report.run_files import PAGE, read_record
from rig.report.summary import summary_text
from rig.settings import Settings
from rig.settings.bench_file import VIRTUAL, BenchChoice

_NOT_THE_UNIT = "The place was lost, so this is not held against the unit."


class Outcome:
    def __init__(self, folder: Path, started_s: float) -> None:
        self.folder = folder
        self.errors: list[RigError] = []
        self.warnings: list[str] = []
        self.ending: Ending | None = None
        self._started_s = started_s
        self._blank = new_record(Settings(name="none"), "live", simulated=False)

    def name_bench(self, name: str) -> None:
        virtual = name.lower() == VIRTUAL
        self._begin(new_record(Settings(name=name[:200]), "virtual" if virtual else "live", virtual))

    def use_bench(self, choice: BenchChoice) -> None:
        self._begin(new_record(choice.settings, choice.kind, choice.virtual))

    def _begin(self, record: RunRecord) -> None:
        """Saved at once, so that even a run that is killed while it waits leaves its trace."""
        self._blank = record
        Run(record, self.folder).save_progress()

    @property
    def is_bad_input(self) -> bool:
        if self.errors:
            return isinstance(self.errors[0], InputError)
        return self.ending is not None and self.ending.code == InputError.exit_code

    def conclude(self) -> RunRecord:
        record, finished = self._blank, False
        with suppress(RigError):
            record = read_record(self.folder)
            # The page is written last.
            finished = (self.folder / PAGE).exists()
        run = Run(record, self.folder, self._started_s)
        sound = finished and self.ending is not None and self.ending.code == record.exit_code
        if sound and not self.errors and not self.warnings:
            return record
        self._amend(run, finished, sound)
        if finished and self.ending and self.ending.last_words:
            tell("\nThe suite did not know all that happened. This report replaces its own:")
        try:
            tell("\n" + run.finish())
        except RigError as error:
            run.add_error(error)
            # What is left on the disk must not be the suite's pass.
            _remove_reports(self.folder)
            run.save_progress()
            tell("\n" + summary_text(record))
        return record

    def _amend(self, run: Run, finished: bool, sound: bool) -> None:
        record = run.record
        # The suite knows that it was stopped, but not why.
        vague = [_UNFINISHED.cause, *["The run was interrupted."] * bool(self.errors)]
        known = [problem for problem in record.problems if problem.cause not in vague]
        record.problems = []
        for error in self.errors:
            run.add_error(error)
        if self.ending and not sound and not self.ending.stopped_by:
            when = "after it had written its report" if finished else "before it had written its report"
            run.add_problem(f"The suite's process {self.ending} {when}.", _where_to_look(self.ending))
        record.problems += known
        record.warnings += self.warnings
        if any(isinstance(error, PlaceLost) for error in self.errors):
            _excuse_the_unit(record)


def _where_to_look(ending: Ending) -> str:
    complaints = [line for line in ending.last_words.splitlines() if "error:" in line.lower()]
    return " ".join([f"Its output is in {LOG}, beside the report.", *complaints[-1:]])


def _excuse_the_unit(record: RunRecord) -> None:
    """Whoever took the bench may have flashed it, or cut its power."""
    for case in record.tests:
        if case.outcome == "fail":
            case.outcome, case.remedy = "error", _NOT_THE_UNIT
    for problem in record.problems:
        if problem.outcome == "fail":
            problem.outcome, problem.remedy = "error", _NOT_THE_UNIT


def _remove_reports(folder: Path) -> None:
    with suppress(RigError):
        prepare_folder(folder)
