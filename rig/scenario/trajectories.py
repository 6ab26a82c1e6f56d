"""Paths for a `Scenario`: each gives the body's pose at a time."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rig.scenario.geometry import wrap_deg
from rig.scenario.motion import Pose

Path = Callable[[float], Pose]
# Yaw, pitch and roll in degrees.
Angles = tuple[float, float, float]


def at_rest(yaw_deg: float = 0.0, pitch_deg: float = 0.0, roll_deg: float = 0.0) -> Path:
    pose = Pose(yaw_deg, pitch_deg, roll_deg)
    return lambda _elapsed_s: pose


def sweep(attitudes: Sequence[Angles], rate_hz: int) -> Path:
    """One attitude an epoch, and then again from the first."""
    return lambda elapsed_s: Pose(*attitudes[round(elapsed_s * rate_hz) % len(attitudes)])


def straight_line(track_deg: float, speed_m_s: float, through_s: float = 0.0) -> Path:
    """It passes the scenario's place at `through_s`, nose a little up and leaning left."""
    north_m_s = speed_m_s * math.cos(math.radians(track_deg))
    east_m_s = speed_m_s * math.sin(math.radians(track_deg))

    def pose(elapsed_s: float) -> Pose:
        ned_m = (north_m_s * (elapsed_s - through_s), east_m_s * (elapsed_s - through_s), 0.0)
        return Pose(wrap_deg(track_deg), 2.0, -5.0, ned_m, (north_m_s, east_m_s, 0.0))

    return pose


@dataclass(frozen=True)
class Leg:
    """A straight or an arc, driven at a steady acceleration. A positive turn is to the right."""

    length_m: float
    start_m_s: float
    end_m_s: float
    turn_deg: float = 0.0

    @property
    def duration_s(self) -> float:
        return 2 * self.length_m / (self.start_m_s + self.end_m_s)


@dataclass(frozen=True)
class _Waypoint:
    time_s: float = 0.0
    distance_m: float = 0.0
    north_m: float = 0.0
    east_m: float = 0.0
    track_rad: float = 0.0

    def after(self, leg: Leg, seconds: float) -> "_Waypoint":
        along_m = (leg.start_m_s + (leg.end_m_s - leg.start_m_s) * seconds / leg.duration_s / 2) * seconds
        half_turn = math.radians(leg.turn_deg) * along_m / leg.length_m / 2
        chord_m = along_m * math.sin(half_turn) / half_turn if half_turn else along_m
        return _Waypoint(
            self.time_s + seconds,
            self.distance_m + along_m,
            self.north_m + chord_m * math.cos(self.track_rad + half_turn),
            self.east_m + chord_m * math.sin(self.track_rad + half_turn),
            self.track_rad + 2 * half_turn,
        )


class Drive:
    """A car on rolling ground. It points where it goes, and leans out of bends. At the end it stops dead."""

    _HILL_HEIGHT_M = 3.0
    _HILL_SPACING_M = 260.0
    _CAMBER_DEG = 1.5
    _LEAN_DEG_PER_M_S2 = 0.8

    def __init__(self, legs: Sequence[Leg], start_track_deg: float) -> None:
        self._legs = legs
        self._starts = [_Waypoint(track_rad=math.radians(start_track_deg))]
        for leg in legs:
            self._starts.append(self._starts[-1].after(leg, leg.duration_s))
        self._start_times_s = [start.time_s for start in self._starts[:-1]]
        self.duration_s = self._starts[-1].time_s
        self.length_m = self._starts[-1].distance_m

    def __call__(self, elapsed_s: float) -> Pose:
        time_s = min(max(elapsed_s, 0.0), self.duration_s)
        number = bisect_right(self._start_times_s, time_s) - 1
        leg, seconds = self._legs[number], time_s - self._start_times_s[number]
        here = self._starts[number].after(leg, seconds)
        speed_m_s = leg.start_m_s + (leg.end_m_s - leg.start_m_s) * seconds / leg.duration_s
        speed_m_s = speed_m_s if time_s == elapsed_s else 0.0
        hill_rad = math.tau * here.distance_m / self._HILL_SPACING_M
        slope = self._HILL_HEIGHT_M * math.tau / self._HILL_SPACING_M * math.cos(hill_rad)
        sideways_m_s2 = speed_m_s**2 * math.radians(leg.turn_deg) / leg.length_m
        return Pose(
            yaw_deg=wrap_deg(math.degrees(here.track_rad)),
            pitch_deg=math.degrees(math.atan(slope)),
            roll_deg=self._CAMBER_DEG - self._LEAN_DEG_PER_M_S2 * sideways_m_s2,
            ned_m=(here.north_m, here.east_m, -self._HILL_HEIGHT_M * math.sin(hill_rad)),
            velocity_ned_m_s=(
                speed_m_s * math.cos(here.track_rad),
                speed_m_s * math.sin(here.track_rad),
                -speed_m_s * slope,
            ),
        )


def roundabout_drive(length_m: float = 4000.0) -> Drive:
    """Three straights and two roundabouts, taken opposite ways round so that yaw crosses ±180° both ways."""
    radius_m, slow_m_s = 14.0, 7.0

    def roundabout(sense: int) -> list[Leg]:
        turns_deg = (-40 * sense, 260 * sense, -40 * sense)
        return [Leg(radius_m * math.radians(abs(turn)), slow_m_s, slow_m_s, turn) for turn in turns_deg]

    roundabouts_m = 2 * sum(leg.length_m for leg in roundabout(1))
    if length_m <= roundabouts_m:
        raise ValueError(f"the two roundabouts alone are {roundabouts_m:.0f} m long")
    half_m = (length_m - roundabouts_m) / 6
    fast_m_s = min(16.0, math.sqrt(slow_m_s**2 + 2 * 1.5 * half_m))
    straight = [Leg(half_m, slow_m_s, fast_m_s), Leg(half_m, fast_m_s, slow_m_s)]
    return Drive([*straight, *roundabout(-1), *straight, *roundabout(1), *straight], start_track_deg=210)
