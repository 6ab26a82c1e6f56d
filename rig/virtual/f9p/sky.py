"""What the receivers share: GNSS time, the antennas' motion and the satellites overhead."""

from dataclasses import dataclass
from functools import cache, lru_cache

from rig.scenario.gps_time import utc_at
from rig.scenario.motion import Fix, Motion
from rig.virtual.event_clock import VirtualClock

NS_PER_MS = 1_000_000


@dataclass(frozen=True, slots=True)
class Satellite:
    number: int
    elevation_deg: int
    azimuth_deg: int
    cno_dbhz: int


@dataclass(frozen=True, eq=False)
class Constellation:
    # As the CFG-SIGNAL items name it.
    name: str
    ubx_id: int
    talker: str
    nmea_id: int
    # Its MSM types are this plus 1 to 7.
    msm_base: int
    # Of its two signals.
    msm_signals: tuple[int, int]
    nmea_signals: tuple[str, str]
    ubx_signals: tuple[int, int]
    satellites: tuple[Satellite, ...]


def _satellites(*numbers: int) -> tuple[Satellite, ...]:
    """They stand still. Their places are made up, and spread over the sky."""
    elevations = [12 + (number * 37 + numbers[0] * 11) % 73 for number in numbers]
    return tuple(
        Satellite(number, elevation, (number * 97 + numbers[0] * 53) % 360, 36 + elevation // 6)
        for number, elevation in zip(numbers, elevations, strict=True)
    )


GPS, GLONASS, GALILEO, BEIDOU = CONSTELLATIONS = (
    Constellation(
        "GPS", 0, "GP", 1, 1070, (2, 16), ("1", "6"), (0, 3), _satellites(5, 7, 8, 9, 14, 15, 17, 30)
    ),
    Constellation(
        "GLO", 6, "GL", 2, 1080, (2, 8), ("1", "3"), (0, 2), _satellites(3, 4, 5, 12, 13, 14, 21, 22)
    ),
    Constellation(
        "GAL", 2, "GA", 3, 1090, (2, 15), ("7", "2"), (0, 6), _satellites(2, 7, 8, 11, 21, 25, 27, 30)
    ),
    Constellation(
        "BDS", 3, "GB", 4, 1120, (2, 14), ("1", "B"), (0, 2), _satellites(6, 7, 9, 10, 11, 12, 14, 16)
    ),
)


@cache
def used_satellites(tracked: tuple[Constellation, ...], count: int) -> frozenset[tuple[int, int]]:
    """The UBX constellation id and number of the `count` highest."""
    ranked = sorted(
        (-sat.elevation_deg, each.ubx_id, sat.number) for each in tracked for sat in each.satellites
    )
    return frozenset((ubx_id, number) for _, ubx_id, number in ranked[:count])


def leap_seconds(gps_ms: int) -> int:
    return (gps_ms - utc_at(gps_ms).day_ms) // 1000 % 86_400


class Sky:
    """The motion starts when this is made."""

    def __init__(self, clock: VirtualClock, motion: Motion) -> None:
        self._motion = motion
        # The clock's reading when GPS time began.
        self.gps_zero_ns = clock.now_ns - motion.start_gps_ms * NS_PER_MS
        self.fix_at = lru_cache(maxsize=1)(self._fix_at)

    def _fix_at(self, gps_ms: int) -> Fix:
        return self._motion.fix((gps_ms - self._motion.start_gps_ms) / 1000)
