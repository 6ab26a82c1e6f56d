"""Holds the numbers that a sentence passes on from GGA and PVT to their sources."""

from collections.abc import Iterator

from rig.analysis.epochs import Epoch
from rig.protocol.nav import optional_float
from rig.protocol.sentences import Dialect, Paogi

# A symptom, and what was wanted.
Fault = tuple[str, str]

KNOTS_PER_M_S = 3600 / 1852
# Half the last digit, and a little for single precision.
_TOLERANCES = {"height": 0.00051, "speed": 0.0052, "track": 0.0052}
_REPORT_POINT_TOLERANCE_M = 0.001
_FROM_GGA = ("fix quality", "HDOP", "age of corrections")
# A receiver with no fix still fills these in, and a unit may pass them on or not.
_NEEDING_A_FIX = ("height", "speed", "track")


def _sources(epoch: Epoch, dialect: Dialect) -> dict[str, float | None]:
    gga, pvt = epoch.gga, epoch.front.pvt
    values: dict[str, float | None] = {}
    if gga:
        values.update(zip(_FROM_GGA, map(optional_float, (gga.quality, gga.hdop, gga.age)), strict=True))
    if pvt:
        values["satellite count"] = pvt.satellites
        values["height"] = (pvt.height_mm if dialect == "reference" else pvt.sea_level_height_mm) / 1000
        values["speed"] = pvt.ground_speed_mm_s / 1000 * KNOTS_PER_M_S
        values["track"] = pvt.track_deg
    return values


def _same(name: str, given: float | None, wanted: float | None, tolerance: float | None = None) -> bool:
    if given is None or wanted is None:
        return given is wanted
    off = (given - wanted + 180) % 360 - 180 if name == "track" else given - wanted
    return abs(off) <= (tolerance or _TOLERANCES.get(name, 1e-9))


def field_faults(
    epoch: Epoch, before: Epoch | None, sentence: Paogi, dialect: Dialect, down_m: float
) -> Iterator[Fault]:
    """`down_m` is how far the reported point lies below the front antenna."""
    given: dict[str, float | None] = {
        "fix quality": sentence.quality,
        "HDOP": sentence.hdop,
        "age of corrections": sentence.age_s,
        "satellite count": sentence.satellites,
        "height": None if sentence.height_m is None else sentence.height_m + down_m,
        "speed": sentence.speed_knots,
    }
    if dialect == "reference":
        given["track"] = sentence.track_deg
    sources = _sources(epoch, dialect)
    for name, value in given.items():
        wanted = sources.get(name)
        tolerance = _REPORT_POINT_TOLERANCE_M if name == "height" and down_m else None
        if _same(name, value, wanted, tolerance) or (value is None and _may_be_empty(name, epoch)):
            continue
        # Both GGA and PVT give the altitude above sea level.
        altitude_m = epoch.gga.altitude_m if epoch.gga else None
        if (
            name == "height"
            and dialect == "agopengps"
            and value is not None
            and _same(name, value, altitude_m, tolerance)
        ):
            continue
        due = "empty" if wanted is None else f"{wanted - (down_m if name == 'height' else 0):.10g}"
        yield _symptom(name, value, wanted, epoch, before, dialect, down_m), f"{name} should be {due}"


def _may_be_empty(name: str, epoch: Epoch) -> bool:
    pvt = epoch.front.pvt
    if epoch.front.irregular or (name in _FROM_GGA and not epoch.gga_certain):
        return True
    return name in _NEEDING_A_FIX and not (pvt and pvt.fix_ok)


def _symptom(
    name: str,
    value: float | None,
    wanted: float | None,
    epoch: Epoch,
    before: Epoch | None,
    dialect: Dialect,
    down_m: float,
) -> str:
    if value is None:
        return f"no {name} where one is due"
    for symptom, mistaken in _mistakes(name, epoch, dialect, down_m).items():
        if _same(name, value, mistaken, 0.051 if name == "height" and "level" in symptom else None):
            return symptom
    if before and _same(name, value, _sources(before, dialect).get(name)):
        return f"the last epoch's {name}"
    return f"a wrong {name}" if wanted is not None else f"a value of {name} that has no source"


def _mistakes(name: str, epoch: Epoch, dialect: Dialect, down_m: float) -> dict[str, float | None]:
    gga, pvt = epoch.gga, epoch.front.pvt
    if name == "satellite count" and gga:
        return {"GGA's satellite count, which stops at 12, not PVT's": optional_float(gga.satellites)}
    if name == "speed" and pvt:
        speed_m_s = pvt.ground_speed_mm_s / 1000
        return {"speed in m/s, not knots": speed_m_s, "speed in km/h, not knots": speed_m_s * 3.6}
    if name != "height" or pvt is None:
        return {}
    ellipsoid_m, sea_level_m = pvt.height_mm / 1000, pvt.sea_level_height_mm / 1000
    if dialect == "reference":
        own_m, mistakes = ellipsoid_m, {"sea-level height where ellipsoid height is due": sea_level_m}
    else:
        own_m, mistakes = sea_level_m, {"ellipsoid height where sea-level height is due": ellipsoid_m}
    return {**mistakes, "the front antenna's height: report_point is ignored": own_m + down_m}
