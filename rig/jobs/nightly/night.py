"""One night: take a bench, have the suite run on it, and leave a report whatever happens."""

import json
import os
import sys
import time
import traceback
from contextlib import ExitStack
from pathlib import Path

from rig.errors import BenchError, RigError
from rig.jobs.nightly.labgrid_place import Place, hold_place
from rig.jobs.nightly.morning import publish
from rig.jobs.nightly.night_report import Outcome
from rig.jobs.nightly.request import Request
from rig.jobs.nightly.stopping import Stop, tell
from rig.jobs.nightly.supervise import supervise
from rig.jobs.nightly.worker import Job
from rig.record.new_run import new_run_folder
from rig.settings.bench_file import VIRTUAL, BenchChoice, choose_bench, require_devices


def run_nightly(request: Request) -> int:
    """Returns the exit code."""
    stop = Stop()
    with stop.on_signals():
        outcome = Outcome(new_run_folder(request.reports), stop.started_s)
        try:
            _night(request, stop, outcome)
        except RigError as error:
            outcome.errors.append(error)
        except OSError as error:
            outcome.errors.append(
                BenchError(str(error), "Check the path, its permissions and the disk's free space.")
            )
        except Exception as error:
            tell(traceback.format_exc())
            outcome.errors.append(BenchError(f"{type(error).__name__}: {error}", "The rig is at fault."))
        record = outcome.conclude()
        publish(record, outcome.folder, request.reports)
        return 2 if record.verdict == "error" and outcome.is_bad_input else record.exit_code


def _night(request: Request, stop: Stop, outcome: Outcome) -> None:
    outcome.name_bench(_provisional_name(request))
    request.check()
    stop.set_deadline(request.deadline_s, request.deadline)
    with ExitStack() as holding:
        place = None
        bench, overrides = request.bench, list(request.overrides)
        if request.tags:
            place = holding.enter_context(
                hold_place(request.labgrid_client, request.tags, request.wait_s, stop.check, outcome.warnings)
            )
            outcome.name_bench(place.name)
            bench = str(place.bench_file(request.benches))
        choice = _choose(bench, overrides, request.require_hardware)
        outcome.use_bench(choice)
        if not choice.virtual:
            require_devices(choice)
        if place and place.cycle_command and not choice.settings.power.cycle_command:
            overrides.append(f"power.cycle_command={json.dumps(place.cycle_command, ensure_ascii=False)}")
        job = Job(
            command=sys.argv,
            folder=outcome.folder,
            bench=str(choice.path.absolute()) if choice.path else VIRTUAL,
            overrides=overrides,
            require_hardware=request.require_hardware,
            firmware=request.firmware,
            pytest_args=list(request.pytest_args),
            wait_s=max(0.0, request.wait_s - (time.monotonic() - stop.started_s)),
        )
        _run(job, place, stop, outcome)


def _run(job: Job, place: Place | None, stop: Stop, outcome: Outcome) -> None:
    def check() -> None:
        stop.check()
        if place:
            place.watch(stop.check)

    stop.check()
    outcome.ending = supervise(job, place.environment if place else os.environ, check)
    if outcome.ending.stopped_by:
        raise outcome.ending.stopped_by
    if place:
        place.confirm(stop.check)


def _choose(bench: str | None, overrides: list[str], require_hardware: bool) -> BenchChoice:
    choice = choose_bench(bench, overrides, require_hardware)
    if choice.virtual and not choice.named:
        raise BenchError(
            "There is no bench file, and a nightly run does not fall back to the virtual bench.",
            "Name a bench file with --bench (`rig init` writes one), or ask for --bench virtual.",
        )
    return choice


def _provisional_name(request: Request) -> str:
    """For the report of a run that never gets as far as reading a bench file."""
    return " ".join(request.tags) or Path(request.bench or os.environ.get("RIG_BENCH") or "").stem or "none"
