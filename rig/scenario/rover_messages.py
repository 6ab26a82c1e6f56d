"""The bytes that a ZED-F9P rover sends for a `Fix`."""

import math

from rig.protocol.nav import Eoe, Gga, Pvt, RelPosNed, Vector
from rig.scenario.geometry import offset_position
from rig.scenario.motion import Fix, FixState
from rig.scenario.script import Rover

# A receiver solves a fraction of a millisecond off the epoch, so on the second PVT's `nano` is negative.
_SOLUTION_OFFSET_NS = -183_000
_GGA_MOST_SATELLITES = 12
_GGA_QUALITY: dict[FixState, str] = {
    "none": "0",
    "single": "1",
    "differential": "2",
    "float": "5",
    "fixed": "4",
}
_PVT_FLAGS: dict[FixState, int] = {"none": 0, "single": 1, "differential": 3, "float": 0x43, "fixed": 0x83}
_ACCURACY_MM: dict[FixState, int] = {"single": 1500, "differential": 600, "float": 200, "fixed": 10}
_UNKNOWN_ACCURACY = 0xFFFF_FFFF


def _position(fix: Fix, rover: Rover) -> Vector:
    if rover == "front":
        return fix.latitude_deg, fix.longitude_deg, fix.height_m
    north, east, down = (side - front for side, front in zip(fix.side_ned_m, fix.front_ned_m, strict=True))
    return offset_position(fix.latitude_deg, fix.longitude_deg, fix.height_m, (north, east, down))


def pvt(fix: Fix, rover: Rover = "front") -> bytes:
    utc = fix.utc
    time = (
        *(fix.itow_ms, utc.year, utc.month, utc.day, utc.hour, utc.minute, utc.second),
        *((0x37, 20) if fix.time_known else (0x30, _UNKNOWN_ACCURACY)),
        (utc.millisecond - fix.utc_early_ms) * 1_000_000 + _SOLUTION_OFFSET_NS,
    )
    if fix.state == "none":
        return Pvt(
            *time,
            sea_level_height_mm=-17_000,
            horizontal_accuracy_mm=_UNKNOWN_ACCURACY,
            vertical_accuracy_mm=_UNKNOWN_ACCURACY,
            pdop_e2=9999,
            flags3=1,
        ).to_bytes()
    latitude_deg, longitude_deg, height_m = _position(fix, rover)
    north_m_s, east_m_s, down_m_s = fix.velocity_ned_m_s
    return Pvt(
        *time,
        fix_type=3,
        flags=_PVT_FLAGS[fix.state],
        flags2=0xEA,
        satellites=fix.satellites,
        longitude_e7=round(longitude_deg * 1e7),
        latitude_e7=round(latitude_deg * 1e7),
        height_mm=round(height_m * 1000),
        sea_level_height_mm=round((height_m - fix.geoid_separation_m) * 1000),
        horizontal_accuracy_mm=round(_ACCURACY_MM[fix.state] * 1.4),
        vertical_accuracy_mm=_ACCURACY_MM[fix.state],
        north_mm_s=round(north_m_s * 1000),
        east_mm_s=round(east_m_s * 1000),
        down_mm_s=round(down_m_s * 1000),
        ground_speed_mm_s=round(fix.speed_m_s * 1000),
        track_e5=round(fix.track_deg * 1e5) % 36_000_000,
        speed_accuracy_mm_s=100,
        track_accuracy_e5=50_000,
        pdop_e2=min(9999, round(fix.hdop * 190)),
    ).to_bytes()


def _coarse_and_fine(metres: float) -> tuple[int, int]:
    """Whole centimetres towards zero, and the rest in 0.1 mm: it takes the sign, and may round to ±100."""
    centimetres = math.trunc(metres * 100)
    return centimetres, round(metres * 1e4) - centimetres * 100


def relposned(fix: Fix, rover: Rover) -> bytes:
    ned_m, flags = (
        (fix.front_ned_m, fix.front_flags) if rover == "front" else (fix.side_ned_m, fix.side_flags)
    )
    (north, north_fine), (east, east_fine), (down, down_fine) = map(_coarse_and_fine, ned_m)
    accuracy = 10 * _ACCURACY_MM.get(fix.state, 0) if any(ned_m) else 0
    return RelPosNed(
        fix.itow_ms,
        (north, east, down),
        (north_fine, east_fine, down_fine),
        flags,
        *_coarse_and_fine(math.hypot(*ned_m)),
        heading_e5=round(math.degrees(math.atan2(ned_m[1], ned_m[0])) * 1e5) % 36_000_000,
        ned_accuracy=(accuracy, accuracy, accuracy),
        length_accuracy=accuracy,
        heading_accuracy_e5=200 * accuracy,
    ).to_bytes()


def _degrees_and_minutes(angle_deg: float, degree_digits: int, decimals: int) -> str:
    # Rounded as one integer, so that 59.99999999 minutes carries into the degrees.
    minutes, fraction = divmod(round(abs(angle_deg) * 60 * 10**decimals), 10**decimals)
    return f"{minutes // 60:0{degree_digits}d}{minutes % 60:02d}.{fraction:0{decimals}d}"


def utc_text(fix: Fix) -> str:
    """As GGA gives it: two decimals, so up to 5 ms off at 8 Hz. Empty while the time is unknown."""
    utc = fix.utc
    hundredths = min(99, round((utc.millisecond + _SOLUTION_OFFSET_NS / 1e6) / 10))
    return f"{utc.hour:02d}{utc.minute:02d}{utc.second:02d}.{hundredths:02d}" if fix.time_known else ""


def position_text(fix: Fix, high_precision: bool) -> tuple[str, str, str, str]:
    """NMEA's latitude, N or S, longitude, E or W."""
    decimals = 7 if high_precision else 5
    return (
        _degrees_and_minutes(fix.latitude_deg, 2, decimals),
        "S" if fix.latitude_deg < 0 else "N",
        _degrees_and_minutes(fix.longitude_deg, 3, decimals),
        "W" if fix.longitude_deg < 0 else "E",
    )


def gga(fix: Fix, high_precision: bool = True) -> bytes:
    if fix.state == "none":
        return Gga(utc_text(fix), quality="0", satellites="00", hdop="99.99").to_bytes()
    height_decimals = 3 if high_precision else 1
    corrected = fix.state != "single"
    return Gga(
        utc_text(fix),
        *position_text(fix, high_precision),
        quality=_GGA_QUALITY[fix.state],
        satellites=f"{min(fix.satellites, _GGA_MOST_SATELLITES):02d}",
        hdop=f"{fix.hdop:.2f}",
        altitude=f"{fix.height_m - fix.geoid_separation_m:.{height_decimals}f}",
        altitude_unit="M",
        separation=f"{fix.geoid_separation_m:.{height_decimals}f}",
        separation_unit="M",
        age=f"{fix.correction_age_s:.1f}" if corrected else "",
        station="0000" if corrected else "",
    ).to_bytes()


def eoe(fix: Fix) -> bytes:
    return Eoe(fix.itow_ms).to_bytes()


def rover_messages(fix: Fix, rover: Rover) -> dict[str, bytes]:
    """All that a configured rover sends for one epoch, by name and in order."""
    position = {"GGA": gga(fix)} if rover == "front" else {}
    return {"PVT": pvt(fix, rover), "RELPOSNED": relposned(fix, rover), **position, "EOE": eoe(fix)}


def rover_burst(fix: Fix, rover: Rover) -> bytes:
    return b"".join(rover_messages(fix, rover).values())
