"""Writes backups, and decides how much of a configuration file a receiver is given."""

import itertools
from datetime import UTC, datetime
from pathlib import Path

from rig.drivers.receivers import keys
from rig.drivers.receivers.compatibility import Version
from rig.drivers.receivers.database import Database
from rig.drivers.receivers.keys import Values
from rig.drivers.receivers.ucenter import ConfigurationFile, format_configuration
from rig.errors import BenchError, InputError
from rig.host.atomic_files import write_atomically

_LOCK = keys.key_id("SEC_CFG_LOCK")


def running_file(folder: Path, role: str) -> Path:
    return folder / f"{role}.txt"


def saved_file(folder: Path, role: str) -> Path:
    return folder / f"{role}-saved.txt"


def new_backup_folder(parent: Path) -> Path:
    """Never an earlier one."""
    stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%SZ")
    names = itertools.chain([stamp], (f"{stamp}-{number}" for number in itertools.count(2)))
    folder = next(parent / name for name in names if not (parent / name).exists())
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise BenchError(
            f"Cannot make the backup folder {folder}: {error.strerror}.",
            "Check the disk's free space and the folder's permissions.",
        ) from error
    return folder


def write_backup(folder: Path, role: str, version: Version, running: Values, saved: Values) -> None:
    """After a run RAM holds the rig's settings, and the user's own are only in flash: both are kept."""
    write_atomically(running_file(folder, role), format_configuration(version, running))
    write_atomically(saved_file(folder, role), format_configuration(version, saved))


def applicable_values(
    file: ConfigurationFile, version: Version, database: Database, found: Values
) -> tuple[Values, list[str]]:
    """The file's values that this receiver can safely take, and a warning for each kind left out."""
    if file.version is not None and "F9P" not in file.version.model:
        raise InputError(
            f"{file.path} was saved from a {file.version.model}.", "Use a file saved from a ZED-F9P."
        )
    values = dict(file.values)
    warnings = list(file.warnings)

    def leave_out(unwanted: list[int], why: str) -> None:
        for key in unwanted:
            del values[key]
        if unwanted:
            warnings.append(f"{file.path}: left out {keys.name_list(unwanted)}, {why}.")

    leave_out([key for key in values if key not in found], f"which {version.firmware} does not have")
    if file.version is not None and file.version.release != version.release:
        leave_out(
            [key for key in keys.changes_from(found, values) if not keys.is_documented(key)],
            f"undocumented in {file.version.firmware} and perhaps different in {version.firmware}",
        )
    if values.get(_LOCK) and not found[_LOCK]:
        leave_out([_LOCK], "which would lock the receiver against any further change")
    cutting = {
        port: [key for key, needed in _lifeline(port).items() if values.get(key, needed) != needed]
        for port in ("USB", "UART1", "UART2")
    }
    if any(values[key] != found[key] for port_keys in cutting.values() for key in port_keys):
        for port in database.own_ports(found):
            changed = [key for key in cutting[port] if values[key] != found[key]]
            leave_out(changed, f"which would cut off {port}, through which the rig reaches the receiver")
    if not values:
        raise InputError(f"Nothing in {file.path} can be applied. {' '.join(warnings)}", "Check the file.")
    return values, warnings


def _lifeline(port: str) -> Values:
    needed = {f"{port}_ENABLED": 1, f"{port}INPROT_UBX": 1, f"{port}OUTPROT_UBX": 1}
    if port != "USB":
        needed |= {f"{port}_DATABITS": 0, f"{port}_PARITY": 0, f"{port}_REMAP": 0}
    return keys.by_id(needed)
