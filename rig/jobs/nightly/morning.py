"""What people find in the morning: the history, its regressions, and GitHub's job summary."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rig.errors import RigError
from rig.jobs.nightly.stopping import tell
from rig.record.model import RunRecord
from rig.record.wording import markdown, one_line
from rig.report.history.prune import prune_captures
from rig.report.history.trend import Trend, write_trend
from rig.report.summary import summary_markdown


def publish(record: RunRecord, folder: Path, reports: Path) -> None:
    """None of this changes the verdict, and no part that fails keeps the others from being done."""
    warnings: list[str] = []
    trend = None
    # First, since a full disk has no room for the history's page.
    with _or_warn(warnings, "Old captures were not pruned"):
        pruned = prune_captures(reports)
        warnings += pruned.problems
        if pruned.folders:
            tell(str(pruned).partition("\n")[0])
    with _or_warn(warnings, "The history was not updated"):
        trend = write_trend(reports)
        tell(trend.summary_text())
    with _or_warn(warnings, "The job's outputs were not written"):
        _append("GITHUB_OUTPUT", _job_outputs(record, folder, trend))
    with _or_warn(warnings, "The job summary was not written"):
        _append("GITHUB_STEP_SUMMARY", _job_summary(record, folder, trend, warnings))
    for warning in warnings:
        tell(f"Warning: {one_line(warning)}")
    if os.environ.get("GITHUB_ACTIONS") == "true":
        # The job of a night with a regression is green, so it must show on the run's page.
        for regression in trend.regressions if trend else ():
            tell(f"::warning title=Regression::{one_line(str(regression), 1000).replace('%', '%25')}")


@contextmanager
def _or_warn(warnings: list[str], consequence: str) -> Iterator[None]:
    try:
        yield
    except RigError as error:
        warnings.append(f"{consequence}. {error.cause} {error.remedy}")
    except Exception as error:
        warnings.append(f"{consequence}: {type(error).__name__}: {error}")


def _job_outputs(record: RunRecord, folder: Path, trend: Trend | None) -> str:
    outputs = {
        "verdict": record.verdict,
        "regressions": len(trend.regressions) if trend else "",
        "folder": folder.resolve(),
        "history": trend.page.resolve() if trend else "",
    }
    return "".join(f"{name}={value}\n" for name, value in outputs.items())


def _job_summary(record: RunRecord, folder: Path, trend: Trend | None, warnings: list[str]) -> str:
    blocks = [summary_markdown(record), f"The whole report is {markdown(folder.name)}/report.html.\n"]
    if trend:
        blocks.append(trend.summary_markdown())
    return "\n".join([*blocks, *(f"**Warning:** {markdown(warning)}\n" for warning in warnings)])


def _append(variable: str, text: str) -> None:
    if name := os.environ.get(variable):
        with open(name, "a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)
