"""The start of a run: its empty record and its folder."""

import itertools
import shlex
import sys
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from rig.errors import InputError
from rig.record.model import Kind, RunRecord
from rig.settings import Settings

REPORTS = Path("reports")
_REPORT_FILES = ("report.html", "junit.xml", "results.json")


def new_record(settings: Settings, kind: Kind, simulated: bool | None) -> RunRecord:
    return RunRecord(
        simulated=simulated,
        bench=settings.name,
        kind=kind,
        started_utc=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        rig_version=version("gnss-attitude-rig"),
        command=shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]]),
        # A power command may hold a password.
        settings=settings.model_dump(mode="json", exclude={"power"}, exclude_none=True),
    )


def new_run_folder(reports: Path = REPORTS) -> Path:
    """A folder named by the UTC time, which no other run has."""
    name = datetime.now(UTC).strftime("%Y%m%dT%H%M%SZ")
    prepare_folder(reports, clear=False)
    for number in itertools.count(1):
        folder = reports / (name if number == 1 else f"{name}-{number}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder
    raise AssertionError("unreachable")


def prepare_folder(folder: Path, *, clear: bool = True) -> Path:
    """Makes `folder`. An earlier run's reports go first, lest a run that dies seem to have passed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _REPORT_FILES if clear else ():
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.", "Name another folder.") from error
    return folder
