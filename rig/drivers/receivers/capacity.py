"""Rates and bauds that the receivers accept but cannot hold."""

from collections.abc import Iterable
from typing import get_args

from rig.drivers.receivers.compatibility import Version
from rig.settings import Baud, System

# Moving base with four constellations, from u-blox's data sheets.
_HIGHEST_RATE_HZ = {112: 5, 113: 8, 132: 5}
_SAFE_RATE_HZ = 5
# MSM7 of 32 satellites.
_RTCM_BYTES = 980
# u-blox wants an epoch's corrections delivered this long before the next epoch.
_LINK_MARGIN_MS = 50
# PVT, RELPOSNED, EOE and GGA.
_ROVER_BYTES = 274


def capacity_warnings(system: System, versions: Iterable[Version] = ()) -> list[str]:
    warnings = list(dict.fromkeys(filter(None, (_rate_warning(system, version) for version in versions))))
    lines = (
        ("link_baud", system.link_baud, "corrections", _RTCM_BYTES, system.period_ms - _LINK_MARGIN_MS),
        ("rover_baud", system.rover_baud, "rover messages", _ROVER_BYTES, system.period_ms),
    )
    for setting, baud, cargo, size_bytes, allowed_ms in lines:
        if _wire_ms(size_bytes, baud) > allowed_ms:
            enough = min(rate for rate in get_args(Baud) if _wire_ms(size_bytes, rate) <= allowed_ms)
            warnings.append(
                f"At {baud} baud an epoch's {cargo} take {_wire_ms(size_bytes, baud):.0f} ms, and "
                f"{system.rate_hz} Hz leaves {allowed_ms} ms. Set system.{setting} to {enough} or more."
            )
    return warnings


def link_is_too_slow(system: System) -> bool:
    return _wire_ms(_RTCM_BYTES, system.link_baud) > system.period_ms - _LINK_MARGIN_MS


def _wire_ms(size_bytes: int, baud: int) -> float:
    return size_bytes * 10_000 / baud


def _rate_warning(system: System, version: Version) -> str | None:
    highest_hz = _HIGHEST_RATE_HZ.get(version.release or 0)
    if system.rate_hz <= (highest_hz or _SAFE_RATE_HZ):
        return None
    known = (
        f"holds a moving base up to {highest_hz} Hz"
        if highest_hz
        else f"is not known to hold a moving base above {_SAFE_RATE_HZ} Hz"
    )
    return (
        f"{version.firmware} {known}. At {system.rate_hz} Hz epochs may come late or not at all: "
        "lower system.rate_hz."
    )
