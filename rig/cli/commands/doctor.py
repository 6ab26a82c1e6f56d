from typing import Annotated

import typer

from rig.cli.shared_options import BenchOption, FirmwareOption, RequireHardwareOption, SetOption
from rig.errors import BenchError


def command(
    read_only: Annotated[
        bool, typer.Option("--read-only", help="Neither flash nor configure, and check what that leaves.")
    ] = False,
    bench: BenchOption = None,
    overrides: SetOption = None,
    require_hardware: RequireHardwareOption = False,
    firmware: FirmwareOption = None,
) -> None:
    """Check a bench from toolchain to wiring, and say how to mend each fault.

    It flashes the board and configures the receivers in RAM, as a run does. It exits with 0 only if every
    check was made and passed.
    """
    import shutil
    import sys

    from rig.bench import open_bench
    from rig.host.progress import say
    from rig.jobs.doctor.examination import examine, what_it_changes
    from rig.jobs.doctor.patient import Patient

    with open_bench(bench, overrides, require_hardware, firmware) as opened:
        patient = Patient(opened, read_only=read_only)
        say(f"Checking the bench {opened.settings.name!r}. {what_it_changes(patient)}")
        width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
        try:
            examine(patient)
        except KeyboardInterrupt:
            print(patient.findings.text(opened.label, width))
            raise
        print(patient.findings.text(opened.label, width))
    if not patient.findings.all_well:
        raise typer.Exit(BenchError.exit_code)
