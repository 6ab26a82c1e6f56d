from pathlib import Path
from typing import Annotated

import typer

from rig.cli.shared_options import BenchOption, RequireHardwareOption, SetOption
from rig.errors import InputError


def command(
    source: Annotated[
        Path, typer.Argument(metavar="PATH", help="A folder that `rig backup` made, or a u-center file.")
    ],
    role: Annotated[
        str | None, typer.Option("--role", metavar="ROLE", help="Who gets a file: base, front or side.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the differences; change nothing.")] = False,
    save: Annotated[
        bool, typer.Option("--save", help="Back the receivers up, then keep the settings in their flash.")
    ] = False,
    backups: Annotated[Path, typer.Option(metavar="DIR", help="Where --save backs up.")] = Path("backups"),
    bench: BenchOption = None,
    overrides: SetOption = None,
    require_hardware: RequireHardwareOption = False,
) -> None:
    """Give the receivers a backup, or one of them a u-center file, in RAM unless --save."""
    from rig.bench import open_bench
    from rig.host.progress import say

    if dry_run and save:
        raise InputError("--dry-run and --save contradict each other.", "Leave one out.")
    role = role and role.lower()
    _check_source(source, role)
    with open_bench(bench, overrides, require_hardware) as opened:
        receivers = opened.receivers
        known = len(receivers.warnings)
        if role:
            changed = {
                role: receivers.apply_file(role, source, save=save, backup_folder=backups, dry_run=dry_run)
            }
        else:
            changed = receivers.restore(source, save=save, backup_folder=backups, dry_run=dry_run)
        for name, entries in changed.items():
            for entry in entries:
                print(f"{name}\t{entry.key}\t{entry.found} -> {entry.wanted}")
        for warning in receivers.warnings[known:]:
            say(f"Warning: {warning}")
        count = sum(map(len, changed.values()))
        say(f"{count} settings {'would change' if dry_run else 'changed and verified'}{opened.label}.")


def _check_source(source: Path, role: str | None) -> None:
    """Before any hardware is touched."""
    from rig.drivers.receivers.backups import running_file
    from rig.drivers.receivers.ucenter import read_configuration
    from rig.receivers_config import ROLES

    if not source.is_dir():
        read_configuration(source)
        if role not in ROLES:
            raise InputError(f"Which receiver is to get {source}?", "Give --role base, front or side.")
    elif role:
        raise InputError(
            f"{source} is a folder, and --role goes with one file.",
            f"Name a file, such as {running_file(source, role)}, or leave --role out.",
        )
    elif not running_file(source, ROLES[0]).exists():
        inside = sorted(path.parent for path in source.glob(f"*/{ROLES[0]}.txt"))
        raise InputError(
            f"{source} is not a backup: it has no {ROLES[0]}.txt.",
            f"The newest backup inside it is {inside[-1]}." if inside else "`rig backup` makes one.",
        )
