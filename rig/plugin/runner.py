"""Runs beside the tests: owns the bench, and turns each test's ending into a case of the record."""

import os
import shutil
from collections.abc import Generator
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING

import pytest

from rig.errors import BenchError, InputError, NotModelledError, RigError, UnitFailure
from rig.host import fault_dumps, progress
from rig.host.interrupts import Interrupts
from rig.host.roomy_stack import with_roomy_stack
from rig.plugin import pytest_options, two_cores
from rig.plugin.suite_survey import Survey
from rig.record.outcomes import NOT_APPLICABLE

if TYPE_CHECKING:
    from rig.bench import Bench
    from rig.bench.stand_in import StandIn
    from rig.plugin.update import Update
    from rig.record.bench_facts import BenchFacts
    from rig.record.model import CaseResult
    from rig.record.recorder import Recorder

_LOG_LIMIT_CHARACTERS = 20_000
_ENDED_EARLY = "The unit is dead, so the tests that remained were left out."
_DEAD_IN_SIMULATION = "The unit is dead on the virtual board, as an earlier test shows."


class Runner:
    def __init__(self, config: pytest.Config, survey: Survey) -> None:
        self._config = config
        self._survey = survey
        self._survey_told = False
        self._resources = ExitStack()
        self._bench: Bench | None = None
        self._stand_in: StandIn | None = None
        self._dead_in_simulation = False
        # The tests that the stand-in took, each with its bench if that could run the image.
        self._simulated: dict[str, Bench | None] = {}
        self._bench_error: RigError | None = None
        self._recorders: dict[str, Recorder] = {}
        self._latency_expected = False
        self._engaged = False
        self.interrupts = Interrupts()
        self._current: pytest.Item | None = None
        # pytest's capture is off at this moment, so this is the real standard error.
        self._stderr = os.fdopen(os.dup(2), "w", errors="replace")
        config.add_cleanup(self._stderr.close)
        config.add_cleanup(self._resources.close)

    def engage(self) -> None:
        """Called once the run is known to be the rig's."""
        if self._engaged:
            return
        self._engaged = True
        fault_dumps.silence_on_windows()
        progress.send_to(self._stderr)
        self._config.add_cleanup(lambda: progress.send_to(None))
        self.interrupts.install()
        self._config.add_cleanup(self.interrupts.restore)

    def recorder_for(self, item: pytest.Item) -> "Recorder":
        from rig.record.recorder import Recorder

        if item.nodeid not in self._recorders:
            self._recorders[item.nodeid] = Recorder(item.nodeid, _title(item))
        return self._recorders[item.nodeid]

    def bench_for(self, item: pytest.Item) -> "Bench":
        bench = self._open_bench()
        needs = [need for marker in item.iter_markers("needs") for need in marker.args]
        stand_in = self._stand_in if self._stand_in and self._stand_in.takes(needs) else None
        for need in needs:
            if lack := (stand_in or bench).lacks(need):
                pytest.skip(NOT_APPLICABLE + lack)
        if stand_in:
            self._simulated[item.nodeid] = None
            if self._dead_in_simulation:
                pytest.skip(_DEAD_IN_SIMULATION)
            bench = self._simulated[item.nodeid] = stand_in.bench()
        if "player" in needs:
            # Before the test spends its time on a script that cannot be played.
            bench.require_playable()
        return bench

    def _open_bench(self) -> "Bench":
        from rig.bench import open_chosen_bench
        from rig.bench.stand_in import StandIn

        if self._bench_error:
            raise self._bench_error
        if self._bench is None:
            try:
                choice = pytest_options.chosen_bench(self._config)
                if not choice.virtual and getattr(self._config, "workerinput", {}).get("workercount", 1) > 1:
                    raise InputError("Several xdist workers cannot share one bench.", "Leave out -n.")
                firmware = pytest_options.chosen_firmware(self._config)
                self._bench = self._resources.enter_context(
                    open_chosen_bench(choice, firmware, coverage=True)
                )
                if not choice.virtual:
                    self._stand_in = self._resources.enter_context(closing(StandIn(self._bench)))
            except RigError as error:
                self._bench_error = error
                raise
        return self._bench

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        self._latency_expected = any(
            item.get_closest_marker("latency") and pytest_options.is_rig_test(item) for item in items
        )

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logstart(self) -> None:
        self._current = None

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        if self.interrupts.seen:
            # Python drops an exception that is raised in a finaliser or in a callback from C.
            raise KeyboardInterrupt
        if pytest_options.is_rig_test(item):
            self.engage()
            two_cores.keep_the_second_quiet(item)
            self._current = item
            # No hook encloses the test: a wrapper is a generator, which is off the stack while the test runs.
            item.runtest = partial(with_roomy_stack, item.runtest)  # type: ignore[method-assign]

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        if call.excinfo and call.excinfo.errisinstance(RigError) and pytest_options.is_rig_test(item):
            _cut_tracebacks(call.excinfo)
        report = yield
        if not pytest_options.is_rig_test(item) or (report.when != "call" and report.passed):
            return report
        recorder = self.recorder_for(item)
        stood_in = item.nodeid in self._simulated
        bench = self._simulated.get(item.nodeid, self._bench)
        if report.when == "call" and bench:
            bench.report_crashes(recorder)
        case = recorder.conclude()
        case.duration_s += round(report.duration, 3)
        case.log = (report.capstdout + report.capstderr)[-_LOG_LIMIT_CHARACTERS:]
        error = call.excinfo.value if call.excinfo else None
        if stood_in and isinstance(error, NotModelledError) and case.outcome == "pass":
            _excuse(item, recorder, report, error)
        else:
            _add_ending(case, report, error)
        if report.when == "call" and bench:
            bench.explain(case)
        if case.outcome in ("fail", "error"):
            report.outcome = "failed"
            vars(report).pop("wasxfail", None)
            if error is None or isinstance(error, RigError | pytest.skip.Exception):
                report.longrepr = progress.printable(f"{case.reason}\n{case.remedy}".strip())
            if bench and bench.unit_is_dead and stood_in:
                # The real board's tests go on.
                self._dead_in_simulation = True
            elif bench and bench.unit_is_dead:
                item.session.shouldfail = "the unit is dead"
                recorder.warn(_ENDED_EARLY)
        vars(report).update(rig_outcome=case.outcome, rig_update=self._update(item).model_dump_json())
        self._current = None
        return report

    def _update(self, item: pytest.Item) -> "Update":
        from rig.plugin.update import Update
        from rig.record.model import Problem

        recorder = self.recorder_for(item)
        update = Update(
            case=recorder.case, warnings=recorder.warnings, latency_expected=self._latency_expected
        )
        update.facts = self._facts()
        if not self._survey_told:
            update.collected, self._survey_told = self._survey.ids, True
        if self._stand_in:
            _mark_if_simulated(update, recorder.case, stood_in=item.nodeid in self._simulated)
        if item.get_closest_marker("latency") and not recorder.case.simulated:
            update.gives_latency, update.latency = True, recorder.latency
        if bench := self._simulated.get(item.nodeid, self._bench):
            try:
                self._keep_captures(bench, item, update)
            except (OSError, BenchError) as error:
                cause = error.cause if isinstance(error, BenchError) else f"{error.strerror or 'no room'}."
                update.problems.append(
                    Problem(cause=f"The capture was not kept: {cause}", remedy="Free some disk space.")
                )
        return update

    def _facts(self) -> "list[BenchFacts]":
        return [facts for one in (self._bench, self._stand_in) if one and (facts := one.facts)]

    def _keep_captures(self, bench: "Bench", item: pytest.Item, update: "Update") -> None:
        """The latency test's capture is kept, and the last one of a test that did not pass."""
        from rig.host.scratch import new_scratch_folder

        main, other = bench.take_capture_folders()
        if update.gives_latency and (main or other):
            place, folder = "capture", main or other
        elif other and update.case and update.case.outcome in ("fail", "error"):
            name = "".join(letter if letter.isalnum() else "_" for letter in item.name)[:80]
            place, folder = f"capture/{name}", other
        else:
            return
        copy = new_scratch_folder(getattr(self._config, "workerinput", {}).get("rig_writer_pid"))
        try:
            for file in folder.iterdir() if folder else ():
                shutil.copyfile(file, copy / file.name)
        except BaseException:
            shutil.rmtree(copy, ignore_errors=True)
            raise
        update.captures[place] = str(copy)

    def finish(self) -> "Update | None":
        """Releases the bench, and gives what is not yet in the record."""
        if not (
            self._engaged or self._latency_expected or pytest_options.names_the_whole_suite(self._config)
        ):
            return None
        from rig.plugin.update import Update
        from rig.record.model import Problem

        self.interrupts.hold_off()
        update = Update()
        if self._current:
            case = self.recorder_for(self._current).conclude()
            _worsen(case, "error", "The run was interrupted during this test.")
            update = self._update(self._current)
        update.latency_expected, update.collected = self._latency_expected, self._survey.ids
        try:
            self._resources.close()
        except (RigError, OSError) as error:
            update.problems.append(Problem(cause=f"The bench was not released cleanly: {error}"))
        update.facts = self._facts()
        update.interrupted = self.interrupts.seen
        return update

    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self) -> None:
        if hasattr(self._config, "workeroutput") and (update := self.finish()):
            self._config.workeroutput["rig_update"] = update.model_dump_json()


def _title(item: pytest.Item) -> str:
    summary = (getattr(getattr(item, "function", None), "__doc__", None) or "").strip().partition("\n")[0]
    name, bracket, parameters = item.name.partition("[")
    words = name.removeprefix("test_").replace("_", " ").capitalize()
    return (summary.rstrip(".") or words) + (f" [{parameters}" if bracket else "")


def _mark_if_simulated(update: "Update", case: "CaseResult", *, stood_in: bool) -> None:
    """On a real bench. A test may also call emulated code by itself, and then marks each figure."""
    from rig.bench.stand_in import labelled

    emulated = bool(case.measurements) and all(entry.simulated for entry in case.measurements)
    case.simulated = stood_in or emulated
    if case.simulated:
        update.warnings = [labelled(warning) for warning in update.warnings]
        for entry in case.measurements:
            entry.simulated = True


def _cut_tracebacks(raised: pytest.ExceptionInfo[BaseException]) -> None:
    """The cause and remedy are shown instead, and pytest would parse every file on the way to them."""
    raised.traceback = raised.traceback[-1:]
    earlier = raised.value.__cause__ or raised.value.__context__
    while earlier and earlier.__traceback__:
        earlier.__traceback__ = None
        earlier = earlier.__cause__ or earlier.__context__


def _excuse(
    item: pytest.Item, recorder: "Recorder", report: pytest.TestReport, limit: NotModelledError
) -> None:
    """The stand-in's limit is no fault of the real bench, but the run is the weaker for it and says so."""
    case = recorder.case
    case.outcome, case.reason, case.remedy = "not applicable", limit.cause, limit.remedy
    recorder.warn(f"{limit.cause} So they are not applicable. {limit.remedy}")
    report.outcome = "skipped"
    report.longrepr = (
        str(item.path),
        item.location[1] or 0,
        progress.printable(NOT_APPLICABLE + limit.cause),
    )


def _worsen(case: "CaseResult", outcome: str, reason: str, remedy: str = "") -> None:
    """A failure of the unit outranks an error of the bench."""
    case.outcome = "fail" if "fail" in (outcome, case.outcome) else "error"
    case.reason = f"{case.reason}\n{reason}".strip()
    case.remedy = f"{case.remedy}\n{remedy}".strip()


def _add_ending(case: "CaseResult", report: pytest.TestReport, error: BaseException | None) -> None:
    if report.skipped:
        if case.outcome == "pass":
            reason = str(getattr(error, "msg", "") or f"expected to fail: {getattr(report, 'wasxfail', '')}")
            case.outcome = "not applicable" if reason.startswith(NOT_APPLICABLE) else "skipped"
            case.reason = reason.removeprefix(NOT_APPLICABLE)
    elif isinstance(error, RigError):
        _worsen(case, "fail" if isinstance(error, UnitFailure) else "error", error.cause, error.remedy)
    elif isinstance(error, OSError):
        fault = BenchError(str(error), "Check the path, its permissions and the disk's free space.")
        _worsen(case, "error", fault.cause, fault.remedy)
    elif report.failed:
        asserted = report.when == "call" and isinstance(error, AssertionError | pytest.fail.Exception | None)
        if asserted:
            _worsen(case, "fail", str(error or report.longrepr)[:2000])
        else:
            _worsen(
                case, "error", f"{type(error).__name__}: {error}"[:2000], "The test or the rig is at fault."
            )
        case.log = f"{case.log}\n{report.longreprtext}"[-_LOG_LIMIT_CHARACTERS:]
