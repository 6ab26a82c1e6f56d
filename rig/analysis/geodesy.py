"""Exact offsets between places on the WGS84 ellipsoid."""

import math

from rig.protocol.nav import Vector

_EQUATOR_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


def _earth_centred_m(latitude_deg: float, longitude_deg: float, height_m: float) -> Vector:
    latitude, longitude = math.radians(latitude_deg), math.radians(longitude_deg)
    normal_m = _EQUATOR_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
    from_axis_m = (normal_m + height_m) * math.cos(latitude)
    along_axis_m = (normal_m * (1 - _ECCENTRICITY_SQUARED) + height_m) * math.sin(latitude)
    return from_axis_m * math.cos(longitude), from_axis_m * math.sin(longitude), along_axis_m


def north_east_m(
    origin_deg: tuple[float, float], place_deg: tuple[float, float], height_m: float
) -> tuple[float, float]:
    """Where `place_deg` lies in the level plane at `origin_deg`. Both are latitude and longitude."""
    start, end = _earth_centred_m(*origin_deg, height_m), _earth_centred_m(*place_deg, height_m)
    x, y, z = (b - a for a, b in zip(start, end, strict=True))
    latitude, longitude = map(math.radians, origin_deg)
    outward_m = x * math.cos(longitude) + y * math.sin(longitude)
    return z * math.cos(latitude) - outward_m * math.sin(latitude), y * math.cos(longitude) - x * math.sin(
        longitude
    )


def convergence_rad(latitude_deg: float, east_m: float) -> float:
    """How far north at this latitude is turned to the left from north at a place `east_m` to its west."""
    from_axis_m = _earth_centred_m(latitude_deg, 0, 0)[0]
    sine = east_m / max(from_axis_m, abs(east_m), math.ulp(0))
    return math.asin(sine) * math.sin(math.radians(latitude_deg))
