"""A run's three files, all rendered from its one record."""

import html
from contextlib import suppress
from pathlib import Path

from rig.host.atomic_files import write_atomically
from rig.host.progress import say
from rig.record.model import RunRecord
from rig.record.results_file import RESULTS, read_record, results_text
from rig.record.wording import one_line
from rig.report.junit import junit_text
from rig.report.summary import summary_text

__all__ = ["read_record", "write_reports", "write_results"]

JUNIT = "junit.xml"
PAGE = "report.html"


def write_results(record: RunRecord, folder: Path) -> Path:
    """`results.json` alone. Raises BenchError if it cannot be written, and then leaves the earlier one."""
    path = write_atomically(folder / RESULTS, results_text(record))
    # They were rendered from an earlier record, and would now disagree with this one.
    for name in (JUNIT, PAGE):
        with suppress(OSError):
            (folder / name).unlink(missing_ok=True)
    return path


def write_reports(record: RunRecord, folder: Path) -> Path:
    """Writes `results.json`, `junit.xml` and `report.html`, in that order, and returns the last."""
    write_results(record, folder)
    write_atomically(folder / JUNIT, junit_text(record))
    return write_atomically(folder / PAGE, _page(record))


def _page(record: RunRecord) -> str:
    try:
        # matplotlib and pytest-html take a second to import, which a reader of results need not pay.
        from rig.report.page import page_text

        return page_text(record)
    except Exception as error:
        # A night's verdict must not be lost to a fault in drawing it.
        cause = f"The full report could not be drawn ({type(error).__name__}: {one_line(str(error))})."
        say(f"{cause} {PAGE} holds the summary; {RESULTS} and {JUNIT} are complete.")
        text = html.escape(f"{summary_text(record)}\n\n{cause}\n{RESULTS} holds the whole run.")
        return (
            '<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<title>{record.verdict.upper()}</title><pre style="white-space: pre-wrap">{text}</pre></html>\n'
        )
