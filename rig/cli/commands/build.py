from pathlib import Path
from typing import Annotated

import typer

from rig.cli.shared_options import BenchOption, SetOption


def command(
    source: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The firmware's source. Default: the rig's own.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the ELF, HEX and BIN go. Default: the cache.")
    ] = None,
    bench: BenchOption = None,
    overrides: SetOption = None,
) -> None:
    """Build the firmware with the bench's options, and print the ELF's path."""
    from rig.firmware.build import build_firmware
    from rig.host.progress import say
    from rig.settings.bench_file import choose_bench

    build = build_firmware(choose_bench(bench, overrides).settings, source, out)
    info = build.info
    say(f"Built {info.build_id}: {info.flash_bytes:,} bytes of flash, {info.ram_bytes:,} of RAM.")
    print(build.elf)
