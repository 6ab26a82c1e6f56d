from pathlib import Path
from typing import Annotated

import typer


def command(
    reports: Annotated[Path, typer.Argument(help="The folder that holds the runs' folders.")] = Path(
        "reports"
    ),
    check: Annotated[
        bool,
        typer.Option("--check", help="Exit 1 if a bench is failing or has regressed, 3 if nothing is known."),
    ] = False,
) -> None:
    """Write index.html: each bench's history, its regressions, and since which commit."""
    from rig.report.history.trend import write_trend

    trend = write_trend(reports)
    typer.echo(trend.summary_text())
    if check and (trend.failures or trend.regressions):
        raise typer.Exit(1)
    if check and (trend.damaged or not trend.benches or any(bench.unjudged for bench in trend.benches)):
        raise typer.Exit(3)
