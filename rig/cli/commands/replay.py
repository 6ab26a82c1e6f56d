from pathlib import Path
from typing import Annotated

import typer

from rig.cli.shared_options import BenchOption, FirmwareOption, RequireHardwareOption, SetOption


def command(
    front: Annotated[Path, typer.Argument(help="The front rover's recorded bytes.")],
    side: Annotated[Path, typer.Argument(help="The side rover's recorded bytes.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write a report with plots, and epochs.csv.")
    ] = None,
    firmware: FirmwareOption = None,
    bench: BenchOption = None,
    overrides: SetOption = None,
    require_hardware: RequireHardwareOption = False,
) -> None:
    """Play two rover recordings into the firmware, and write its output on standard output."""
    import sys

    from rig.jobs.replay import replay
    from rig.settings.bench_file import choose_bench

    replay(front, side, choose_bench(bench, overrides, require_hardware), sys.stdout.buffer, firmware, out)
