"""The history's page: one file that needs no network, with a link to each run's report."""

import os
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from urllib.parse import quote

from rig.record.results_file import RESULTS
from rig.report import headline
from rig.report.history.run_folders import Damaged, PastRun
from rig.report.history.standing import BenchHistory
from rig.report.history.trend_chart import lay_out
from rig.report.templating import environment


def page_text(
    reports: Path,
    benches: list[BenchHistory],
    retired: list[BenchHistory],
    recordings: list[PastRun],
    damaged: list[Damaged],
) -> str:
    @cache
    def link(run: PastRun) -> str:
        # A run that was killed has its results, but no page.
        name = "report.html" if (run.folder / "report.html").is_file() else RESULTS
        return quote(os.fsencode((run.folder.relative_to(reports) / name).as_posix()))

    jinja = environment("rig.report.history")
    jinja.filters.update(link=link, minute=lambda moment: f"{moment:%Y-%m-%d %H:%M}")
    jinja.globals.update(headline=headline, lay_out=lay_out)
    return jinja.get_template("trend.html").render(
        benches=benches, retired=retired, recordings=recordings, damaged=damaged, now=datetime.now(UTC)
    )
