"""A capture's files reach their folder whole and checked, or not at all."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rig.errors import AnalyserError, InputError
from rig.waveform.formats.saleae_binary import read_header

# Logic 2 ends a timed capture on a USB packet's boundary.
_LENGTH_TOLERANCE_S = 0.05
_NEARLY_FULL_BYTES = 16 << 20


def file_name(channel: int) -> str:
    return f"digital_{channel}.bin"


def disk_error(folder: Path, reason: object) -> AnalyserError:
    return AnalyserError(
        f"The capture could not be written to {folder}: {reason}.",
        "Free some disk space, or choose a folder that you may write to.",
    )


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Gives an empty, absolute folder, so that an earlier capture's files cannot pass for this one's."""
    # Not mkdtemp: Logic 2 may run as another user, whom that folder's mode would shut out.
    staging = folder.resolve() / f".export-{os.getpid()}"
    try:
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(parents=True)
        yield staging
        # A folder is one capture: channels left from the one that it replaces would be read as this one's.
        for path in folder.glob("digital_[0-9]*.bin"):
            path.unlink()
        for path in staging.glob("digital_*.bin"):
            path.replace(folder / path.name)
    except OSError as error:
        raise disk_error(folder, error.strerror or error) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def check_export(staging: Path, channels: Sequence[int], seconds: float) -> None:
    for channel in channels:
        span_s = _span_s(staging / file_name(channel))
        if not span_s >= seconds - min(_LENGTH_TOLERANCE_S, seconds / 10):
            raise AnalyserError(
                f"The capture is short: channel {channel} holds {span_s:.3f} s of {seconds:g} s.",
                "Raise the memory buffer in Logic 2's capture settings, and give the analyser "
                "a USB port of its own.",
                transient=True,
            )


def _span_s(path: Path) -> float:
    if not path.is_file():
        raise _incomplete(path, f"Logic 2 reported an export but did not write {path.name}.")
    try:
        header = read_header(path)
    except InputError as error:
        raise _incomplete(path, f"Logic 2's export cannot be used: {error.cause}") from None
    return header.end_s - header.begin_s


def _incomplete(path: Path, cause: str) -> AnalyserError:
    folder = path.parents[1]
    if shutil.disk_usage(folder).free < _NEARLY_FULL_BYTES:
        return disk_error(folder, "the disk is full")
    return AnalyserError(
        cause,
        f"Check the disk's free space, and that Logic 2 sees and may write to {folder}: it must run on "
        "this computer, outside any container.",
    )
