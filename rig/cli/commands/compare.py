from pathlib import Path
from typing import Annotated

import typer


def command(
    first: Annotated[Path, typer.Argument(metavar="A", help="A run's folder, or its results.json.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="The run to hold against it.")],
    everything: Annotated[
        bool, typer.Option("--all", help="Also show slight changes, and every test that only one run has.")
    ] = False,
) -> None:
    """Show what changed from run A to run B."""
    from rig.record.results_file import read_record
    from rig.report.history.compare import comparison_text

    typer.echo(comparison_text(read_record(first), read_record(second), everything))
