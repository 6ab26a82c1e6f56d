"""Captures the five lines, with a Saleae through Logic 2 or with any analyser that sigrok drives.

Each driver is imported when it is needed, so that a sigrok bench does not load gRPC.
"""

from contextlib import suppress
from pathlib import Path

from rig.drivers.analysers.interface import FoundAnalyser, LogicAnalyser, Recording
from rig.errors import AnalyserError
from rig.host.clock import Clock
from rig.settings import Analyser

__all__ = ["FoundAnalyser", "LogicAnalyser", "Recording", "list_analysers", "open_analyser", "sal_to_binary"]

LOGIC2_PORT = 10430


def open_analyser(settings: Analyser, clock: Clock, fastest_baud: int) -> LogicAnalyser:
    """Finds the analyser, and chooses a sample rate that resolves `fastest_baud`."""
    if settings.driver == "sigrok":
        from rig.drivers.analysers.sigrok import SigrokAnalyser

        return SigrokAnalyser(settings, fastest_baud)
    from rig.drivers.analysers.saleae import SaleaeAnalyser

    return SaleaeAnalyser(settings, clock, fastest_baud)


def list_analysers(port: int = LOGIC2_PORT, sigrok_driver: str = "fx2lafw") -> list[FoundAnalyser]:
    """What Logic 2 and sigrok-cli see. A program that is absent adds nothing."""
    from rig.drivers.analysers import saleae, sigrok_cli

    found: list[FoundAnalyser] = []
    with suppress(AnalyserError):
        found += saleae.find_all(port)
    with suppress(AnalyserError):
        found += sigrok_cli.find_all(sigrok_driver)
    return found


def sal_to_binary(path: Path, folder: Path, port: int = LOGIC2_PORT) -> None:
    """Has a running Logic 2 open a .sal file and export it to `folder` as `digital_N.bin` files."""
    from rig.drivers.analysers.sal import export_sal

    export_sal(path, folder, port)
