"""Options that every command with a bench shares."""

from pathlib import Path
from typing import Annotated

import typer

BenchOption = Annotated[
    str | None,
    typer.Option(
        "--bench",
        metavar="FILE",
        help="The bench file, or 'virtual'. Default: RIG_BENCH, else ./bench.toml, else the virtual bench.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a setting, such as firmware.side_antenna=left."
    ),
]
RequireHardwareOption = Annotated[
    bool, typer.Option("--require-hardware", help="Stop with an error if anything would be simulated.")
]
FirmwareOption = Annotated[
    Path | None,
    typer.Option(
        "--firmware",
        metavar="FILE",
        help="An ELF, HEX or BIN file, or a source folder to build. Default: the rig's own source.",
    ),
]
