"""Where the firmware source, the unit's tests and the rig's own files live."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def _shipped(name: str) -> Path:
    in_wheel = _PACKAGE / "bundled" / name
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent / name


def firmware_source() -> Path:
    return _shipped("firmware_c")


def hil_tests() -> Path:
    return _shipped("tests_hil")


def cache_folder() -> Path:
    """Holds firmware builds, since an installed package may be read-only. Safe to delete."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("RIG_CACHE") or user_cache_path("gnss-attitude-rig"))
