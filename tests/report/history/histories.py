"""Made-up reports folders, for tests and benchmarks."""

import hashlib
from datetime import UTC, datetime, timedelta

from rig.record.model import FirmwareInfo
from rig.record.results_file import results_text
from tests.report import records

FIRST_NIGHT = datetime(2026, 1, 1, 2, tzinfo=UTC)
HARDWARE = {"simulated": False, "bench": "roof", "kind": "live"}


def commit(number):
    return hashlib.sha1(str(number).encode()).hexdigest()


def night(number, make=records.passing, revision=None, flash_bytes=14_200, **fields):
    """The run of that night, at the commit of the same number unless `revision` names another."""
    name = commit(number if revision is None else revision)
    firmware = FirmwareInfo(file="f.elf", sha256=name, commit=name, flash_bytes=flash_bytes, ram_bytes=9_100)
    small = {"epochs": 5, "plots": 0} if make is records.passing else {}
    started = (FIRST_NIGHT + timedelta(days=number)).strftime("%Y-%m-%dT%H:%M:%SZ")
    return make(**small | {"started_utc": started, "firmware": firmware} | fields)


def store(reports, record, name=None):
    folder = reports / (name or f"{record.started_utc.replace('-', '').replace(':', '')}-{record.kind}")
    folder.mkdir(parents=True)
    (folder / "results.json").write_text(results_text(record))
    (folder / "report.html").write_text("<!DOCTYPE html><title>A run</title>")
    return folder
