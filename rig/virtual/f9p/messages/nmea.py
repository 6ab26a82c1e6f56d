"""The standard NMEA 4.11 sentences of an epoch."""

from collections.abc import Callable
from functools import lru_cache

from rig.protocol.frames import nmea_sentence
from rig.scenario import rover_messages
from rig.scenario.motion import Fix, FixState
from rig.virtual.f9p.navigation import Solution
from rig.virtual.f9p.sky import CONSTELLATIONS, GLONASS, Constellation, Satellite, used_satellites

_MODES: dict[FixState, str] = {"none": "N", "single": "A", "differential": "D", "float": "F", "fixed": "R"}
_KNOTS_PER_M_S = 3600 / 1852
# Slower than this, a receiver gives no track.
_LEAST_SPEED_M_S = 0.1


def _place(fix: Fix, high_precision: bool) -> str:
    return ",,," if fix.state == "none" else ",".join(rover_messages.position_text(fix, high_precision))


def _status(fix: Fix) -> str:
    return "V" if fix.state == "none" else "A"


def _short_mode(fix: Fix) -> str:
    """GLL and VTG have no letters for RTK."""
    return "D" if fix.state in ("float", "fixed") else _MODES[fix.state]


def _track(fix: Fix) -> str:
    return f"{fix.track_deg:.2f}" if fix.speed_m_s >= _LEAST_SPEED_M_S else ""


def _number(constellation: Constellation, satellite: Satellite) -> str:
    return f"{satellite.number + (64 if constellation is GLONASS else 0):02d}"


def _rmc(solution: Solution, high_precision: bool) -> list[bytes]:
    fix, utc = solution.fix, solution.fix.utc
    date = f"{utc.day:02d}{utc.month:02d}{utc.year % 100:02d}" if fix.time_known else ""
    motion = "," if fix.state == "none" else f"{fix.speed_m_s * _KNOTS_PER_M_S:.3f},{_track(fix)}"
    head = f"GNRMC,{rover_messages.utc_text(fix)},{_status(fix)},{_place(fix, high_precision)}"
    return [nmea_sentence(f"{head},{motion},{date},,,{_MODES[fix.state]},V")]


def _vtg(solution: Solution, _high_precision: bool) -> list[bytes]:
    fix = solution.fix
    if fix.state == "none":
        return [nmea_sentence("GNVTG,,,,,,,,,N")]
    speeds = f"{fix.speed_m_s * _KNOTS_PER_M_S:.3f},N,{fix.speed_m_s * 3.6:.3f},K"
    return [nmea_sentence(f"GNVTG,{_track(fix)},T,,M,{speeds},{_short_mode(fix)}")]


def _gga(solution: Solution, high_precision: bool) -> list[bytes]:
    return [rover_messages.gga(solution.fix, high_precision)]


def _gll(solution: Solution, high_precision: bool) -> list[bytes]:
    fix = solution.fix
    place = _place(fix, high_precision)
    return [nmea_sentence(f"GNGLL,{place},{rover_messages.utc_text(fix)},{_status(fix)},{_short_mode(fix)}")]


def _zda(solution: Solution, _high_precision: bool) -> list[bytes]:
    fix, utc = solution.fix, solution.fix.utc
    date = f"{utc.day:02d},{utc.month:02d},{utc.year}" if fix.time_known else ",,"
    return [nmea_sentence(f"GNZDA,{rover_messages.utc_text(fix)},{date},00,00")]


@lru_cache(maxsize=64)
def _active(tracked: tuple[Constellation, ...], count: int, hdop: float) -> list[bytes]:
    used = used_satellites(tracked, count)
    dops = ",".join(f"{min(99.99, hdop * ratio):.2f}" for ratio in (1.9, 1, 1.6))
    sentences = []
    for each in tracked or CONSTELLATIONS:
        numbers = [_number(each, sat) for sat in each.satellites if (each.ubx_id, sat.number) in used]
        slots = ",".join(numbers + [""] * (12 - len(numbers)))
        sentences.append(nmea_sentence(f"GNGSA,A,{3 if tracked else 1},{slots},{dops},{each.nmea_id}"))
    return sentences


@lru_cache(maxsize=16)
def _in_view(tracked: tuple[Constellation, ...]) -> list[bytes]:
    if not tracked:
        return [nmea_sentence(f"{each.talker}GSV,1,1,00,{each.nmea_signals[0]}") for each in CONSTELLATIONS]
    sentences = []
    for each in tracked:
        views = [
            f"{_number(each, sat)},{sat.elevation_deg:02d},{sat.azimuth_deg:03d},{sat.cno_dbhz}"
            for sat in each.satellites
        ]
        pages = [",".join(views[start : start + 4]) for start in range(0, len(views), 4)]
        sentences += [
            nmea_sentence(f"{each.talker}GSV,{len(pages)},{number},{len(views):02d},{page},{signal}")
            for signal in each.nmea_signals
            for number, page in enumerate(pages, 1)
        ]
    return sentences


# In the order that they are sent.
SENTENCES: dict[str, Callable[[Solution, bool], list[bytes]]] = {
    "RMC": _rmc,
    "VTG": _vtg,
    "GGA": _gga,
    "GSA": lambda solution, _: _active(solution.tracked, solution.fix.satellites, solution.fix.hdop),
    "GSV": lambda solution, _: _in_view(solution.tracked),
    "GLL": _gll,
    "ZDA": _zda,
}
