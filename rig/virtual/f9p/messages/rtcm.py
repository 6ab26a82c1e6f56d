"""The RTCM 3 messages of a base. Sizes, headers and times are true; the observations are placeholders."""

import math
from dataclasses import dataclass
from functools import cache

from rig.protocol.frames import rtcm_frame
from rig.protocol.nav import DAY_MS, WEEK_MS
from rig.scenario.motion import Fix
from rig.virtual.f9p.sky import BEIDOU, CONSTELLATIONS, GLONASS, Constellation, leap_seconds

UBLOX = 4072
STATION_TYPES = (1005, 1006)
GLONASS_BIASES = 1230
MSM_TYPES = {each.msm_base + level: each for each in CONSTELLATIONS for level in (4, 5, 7)}

# The layout of 4072 is not public. Subtype 1 has the size of a recorded one; that of 0 is assumed.
_UBLOX_PAYLOAD_BYTES = {0: 144, 1: 62}
# The width and value of each field, for a satellite and for a signal.
_SATELLITE_FIELDS = {4: ((8, 75), (10, 512)), 7: ((8, 75), (4, 0), (10, 512), (14, 0))}
_SIGNAL_FIELDS = {
    4: ((15, 0), (22, 0), (4, 15), (1, 0), (6, 44)),
    7: ((20, 0), (24, 0), (10, 600), (1, 0), (10, 44 * 16), (15, 0)),
}
_BEIDOU_BEHIND_GPS_MS = 14_000
_MOSCOW_AHEAD_OF_UTC_MS = 3 * 3_600_000


def _pack(*fields: tuple[int, int]) -> bytes:
    value = bits = 0
    for width, field in fields:
        value = value << width | field & (1 << width) - 1
        bits += width
    return (value << -bits % 8).to_bytes((bits + 7) // 8, "big")


def msm_time(constellation: Constellation, gps_ms: int) -> int:
    """Each constellation's epoch field counts in its own time."""
    if constellation is GLONASS:
        moscow_ms = gps_ms - 1000 * leap_seconds(gps_ms) + _MOSCOW_AHEAD_OF_UTC_MS
        day, day_ms = divmod(moscow_ms % WEEK_MS, DAY_MS)
        return day << 27 | day_ms
    return (gps_ms - (_BEIDOU_BEHIND_GPS_MS if constellation is BEIDOU else 0)) % WEEK_MS


@cache
def _msm_without_time(number: int) -> bytes:
    constellation, level = MSM_TYPES[number], number % 10
    count = len(constellation.satellites)
    return _pack(
        (12, number),
        (61, 0),
        (64, sum(1 << 64 - satellite.number for satellite in constellation.satellites)),
        (32, sum(1 << 32 - signal for signal in constellation.msm_signals)),
        (2 * count, -1),
        *(field for field in _SATELLITE_FIELDS[level] for _ in range(count)),
        *(field for field in _SIGNAL_FIELDS[level] for _ in range(2 * count)),
    )


def msm(number: int, gps_ms: int, more_follow: bool) -> bytes:
    payload = _msm_without_time(number)
    time = (msm_time(MSM_TYPES[number], gps_ms) << 1 | more_follow) << 1
    return rtcm_frame(payload[:3] + time.to_bytes(4, "big") + payload[7:])


def ublox(subtype: int, gps_ms: int) -> bytes:
    head = _pack((12, UBLOX), (12, subtype), (32, gps_ms % WEEK_MS))
    return rtcm_frame(head.ljust(_UBLOX_PAYLOAD_BYTES[subtype], b"\x55"))


@cache
def glonass_biases() -> bytes:
    return rtcm_frame(_pack((12, GLONASS_BIASES), (12, 0), (8, 0x80)))


def station(fix: Fix) -> bytes:
    latitude, longitude = math.radians(fix.latitude_deg), math.radians(fix.longitude_deg)
    eccentricity_squared = 6.694_379_990_14e-3
    radius_m = 6_378_137 / math.sqrt(1 - eccentricity_squared * math.sin(latitude) ** 2)
    from_axis_m = (radius_m + fix.height_m) * math.cos(latitude)
    z_m = (radius_m * (1 - eccentricity_squared) + fix.height_m) * math.sin(latitude)
    x, y, z = (
        round(m * 1e4) for m in (from_axis_m * math.cos(longitude), from_axis_m * math.sin(longitude), z_m)
    )
    return rtcm_frame(_pack((12, 1005), (18, 0), (4, 0b1110), (38, x), (2, 2), (38, y), (2, 0), (38, z)))


@dataclass(slots=True)
class Header:
    number: int
    # The subtype of a 4072.
    station: int
    # Of an MSM or a 4072.
    time: int
    more_follow: bool


def read_header(payload: bytes) -> Header:
    head = int.from_bytes(payload[:7].ljust(7, b"\0"), "big")
    number, time = head >> 44, head & 0xFFFF_FFFF
    return Header(number, head >> 32 & 0xFFF, time if number == UBLOX else time >> 2, bool(time & 2))
