"""The UBX messages that come from a solution."""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from rig.protocol.frames import ubx_frame
from rig.protocol.nav import WEEK_MS, RelPosNed
from rig.scenario import rover_messages
from rig.virtual.f9p.navigation import Solution
from rig.virtual.f9p.sky import leap_seconds, used_satellites

_NAV = 0x01
# Carrier lock, healthy, with an ephemeris; and the bit for "used".
_SATELLITE_FLAGS, _USED = 0x1917, 0x08
_CARRIER = {"float": 1, "fixed": 2}


def _pvt(solution: Solution) -> bytes:
    return rover_messages.pvt(solution.fix)


def _relposned(solution: Solution) -> bytes:
    return rover_messages.relposned(solution.fix, "side" if solution.role == "side" else "front")


def relposned_of_m8p(solution: Solution) -> bytes:
    fix = solution.fix
    return RelPosNed(fix.itow_ms, flags=int(fix.state != "none"), version=0).to_bytes()


def _from_pvt(id: int, *spans: tuple[int, int]) -> Callable[[Solution], bytes]:
    """A message that repeats some of PVT's fields."""

    def build(solution: Solution) -> bytes:
        payload = _pvt(solution)[6:-2]
        return ubx_frame(_NAV, id, b"".join(payload[start:end] for start, end in spans))

    return build


def _status(solution: Solution) -> bytes:
    fix = solution.fix
    fixed, corrected = fix.state != "none", fix.state not in ("none", "single")
    flags = fixed | corrected << 1 | (0x0C if fix.time_known else 0)
    fields = (3 * fixed, flags, 3 * corrected, 0x08 | _CARRIER.get(fix.state, 0) << 6)
    times_ms = (solution.first_fix_ms % 2**32, solution.uptime_ms % 2**32)
    return ubx_frame(_NAV, 0x03, struct.pack("<I4B2I", fix.itow_ms, *fields, *times_ms))


def _dop(solution: Solution) -> bytes:
    dops = (min(9999, round(solution.fix.hdop * ratio)) for ratio in (220, 190, 110, 160, 100, 75, 66))
    return ubx_frame(_NAV, 0x04, struct.pack("<I7H", solution.fix.itow_ms, *dops))


def _time_gps(solution: Solution) -> bytes:
    fix = solution.fix
    quality = (7, 20) if fix.time_known else (0, 0xFFFF_FFFF)
    payload = struct.pack(
        "<IihbBI", fix.itow_ms, 0, fix.gps_ms // WEEK_MS, leap_seconds(fix.gps_ms), *quality
    )
    return ubx_frame(_NAV, 0x20, payload)


def _satellites(solution: Solution) -> bytes:
    used = used_satellites(solution.tracked, solution.fix.satellites)
    blocks = [
        struct.pack(
            "<3BbhhI",
            *(each.ubx_id, sat.number, sat.cno_dbhz, sat.elevation_deg, sat.azimuth_deg, 0),
            _SATELLITE_FLAGS | (_USED if (each.ubx_id, sat.number) in used else 0),
        )
        for each in solution.tracked
        for sat in each.satellites
    ]
    return ubx_frame(
        _NAV, 0x35, struct.pack("<IBB2x", solution.fix.itow_ms, 1, len(blocks)) + b"".join(blocks)
    )


def _raw_measurements(solution: Solution) -> bytes:
    """Of the true size, since it is what usually overloads a port. It marks no measurement valid."""
    fix = solution.fix
    blocks = [
        struct.pack("<20x4BHB5x", each.ubx_id, sat.number, signal, 0, 0, sat.cno_dbhz)
        for each in solution.tracked
        for sat in each.satellites
        for signal in each.ubx_signals
    ]
    time = (fix.itow_ms / 1000, fix.gps_ms // WEEK_MS, leap_seconds(fix.gps_ms))
    return ubx_frame(0x02, 0x15, struct.pack("<dHb3B2x", *time, len(blocks), 1, 1) + b"".join(blocks))


@dataclass(frozen=True)
class NavMessage:
    # As the CFG-MSGOUT items name it.
    name: str
    build: Callable[[Solution], bytes]


# By class and id, in the order that they are sent.
NAV_MESSAGES = {
    (0x02, 0x15): NavMessage("UBX_RXM_RAWX", _raw_measurements),
    (_NAV, 0x07): NavMessage("UBX_NAV_PVT", _pvt),
    (_NAV, 0x35): NavMessage("UBX_NAV_SAT", _satellites),
    (_NAV, 0x03): NavMessage("UBX_NAV_STATUS", _status),
    (_NAV, 0x02): NavMessage("UBX_NAV_POSLLH", _from_pvt(0x02, (0, 4), (24, 48))),
    (_NAV, 0x04): NavMessage("UBX_NAV_DOP", _dop),
    (_NAV, 0x20): NavMessage("UBX_NAV_TIMEGPS", _time_gps),
    (_NAV, 0x21): NavMessage("UBX_NAV_TIMEUTC", _from_pvt(0x21, (0, 4), (12, 20), (4, 12))),
    (_NAV, 0x3C): NavMessage("UBX_NAV_RELPOSNED", _relposned),
}
