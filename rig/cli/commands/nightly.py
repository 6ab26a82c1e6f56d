from pathlib import Path
from typing import Annotated

import typer

from rig.cli.shared_options import FirmwareOption, RequireHardwareOption, SetOption

BENCH_HELP = (
    "The bench file, or 'virtual', which is never taken unasked. Default: RIG_BENCH, else ./bench.toml."
)
TAG_HELP = "Take a labgrid place that has this tag, from the coordinator at LG_COORDINATOR. May be repeated."
RELEASE_HELP = "Run nothing: only free the labgrid places that killed runs of this account still hold."


def command(
    pytest_args: Annotated[
        list[str] | None, typer.Argument(metavar="[-- PYTEST_ARGS]", help="Passed on to pytest.")
    ] = None,
    bench: Annotated[str | None, typer.Option(metavar="FILE", help=BENCH_HELP)] = None,
    overrides: SetOption = None,
    require_hardware: RequireHardwareOption = False,
    firmware: FirmwareOption = None,
    reports: Annotated[
        Path, typer.Option(metavar="DIR", help="The history, in which this run gets a folder.")
    ] = Path("reports"),
    deadline: Annotated[
        str, typer.Option(metavar="TIME", help="The whole run's time, such as 90m. Then it is stopped.")
    ] = "10h",
    wait: Annotated[str, typer.Option(metavar="TIME", help="How long to wait for a busy bench.")] = "30m",
    tags: Annotated[list[str] | None, typer.Option("--tag", metavar="KEY=VALUE", help=TAG_HELP)] = None,
    benches: Annotated[
        Path, typer.Option(metavar="DIR", help="With --tag: holds <place>.toml for each place.")
    ] = Path("benches"),
    labgrid_client: Annotated[
        str,
        typer.Option(metavar="PROGRAM", envvar="RIG_LABGRID_CLIENT", help="With --tag: labgrid's program."),
    ] = "labgrid-client",
    release_left: Annotated[bool, typer.Option("--release-left", help=RELEASE_HELP)] = False,
) -> None:
    """The unattended run: power cycle, full suite and soak, report, history."""
    if release_left:
        from rig.jobs.nightly import place_claims

        place_claims.release_left(labgrid_client)
        return

    from rig.jobs.nightly.night import run_nightly
    from rig.jobs.nightly.request import Request

    request = Request(
        reports=reports.expanduser(),
        deadline=deadline,
        wait=wait,
        bench=bench,
        overrides=tuple(overrides or ()),
        require_hardware=require_hardware,
        firmware=firmware,
        pytest_args=tuple(pytest_args or ()),
        tags=tuple(tags or ()),
        benches=benches.expanduser(),
        labgrid_client=labgrid_client,
    )
    raise typer.Exit(run_nightly(request))
