from pathlib import Path
from typing import Annotated

import typer

from rig.cli.shared_options import SetOption


def command(
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the bench file here, until the end.")
    ] = None,
    ready: Annotated[
        bool,
        typer.Option("--ready", help="Start flashed, configured and with a fix, not as from the factory."),
    ] = False,
    firmware: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Start with this ELF, HEX, BIN or source folder in the flash."),
    ] = None,
    probe_port: Annotated[
        int, typer.Option(metavar="PORT", min=0, max=65535, help="Of the probe server; 0 is any free one.")
    ] = 0,
    analyser_port: Annotated[
        int, typer.Option(metavar="PORT", min=0, max=65535, help="Of Logic 2's API; 0 is any free one.")
    ] = 0,
    links: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Holds the pseudo-terminals' links. Default: a temporary folder."),
    ] = None,
    sockets: Annotated[
        bool, typer.Option("--sockets", help="Offer the serial ports as TCP ports, as on Windows.")
    ] = False,
    bench: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Take the settings, but not the devices, of this bench file."),
    ] = None,
    overrides: SetOption = None,
) -> None:
    """Offer the virtual bench to other programs in real time, until Ctrl-C. Prints its bench file."""
    from rig.jobs.serve.foreground import serve
    from rig.jobs.serve.served_bench import Addresses, ServedBench, settings_to_serve

    addresses = Addresses(probe_port, analyser_port, links, sockets)
    serve(ServedBench(settings_to_serve(bench, overrides), addresses, ready=ready, firmware=firmware), out)
