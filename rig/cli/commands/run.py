from pathlib import Path
from typing import Annotated

import typer

from rig.cli.shared_options import BenchOption, FirmwareOption, RequireHardwareOption, SetOption


def command(
    pytest_args: Annotated[
        list[str] | None, typer.Argument(metavar="[-- PYTEST_ARGS]", help="Passed on to pytest.")
    ] = None,
    firmware: FirmwareOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder. Default: reports/<UTC time>/.")
    ] = None,
    bench: BenchOption = None,
    overrides: SetOption = None,
    require_hardware: RequireHardwareOption = False,
) -> None:
    """The main job: build, flash, configure, capture, assert, report."""
    from rig.jobs.suite import run_suite

    extra = ["--open-report", *(pytest_args or [])]
    raise typer.Exit(run_suite(bench, overrides or [], require_hardware, firmware, out, extra))
