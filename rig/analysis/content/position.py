"""Holds a sentence's time and place to the front rover's bytes."""

import math
from dataclasses import dataclass

from rig.analysis.content.passed_fields import Fault, field_faults
from rig.analysis.epochs import Epoch, utc_step_ms
from rig.analysis.geodesy import convergence_rad, north_east_m
from rig.analysis.rotations import wrapped_deg
from rig.analysis.sorted_capture import Timeline
from rig.analysis.symptoms import Findings
from rig.protocol.nav import Vector
from rig.protocol.reading import Reading

REPORT_POINT_TOLERANCE_M = 0.001
# Half the seventh decimal of a minute. PVT's position can be written exactly in six.
_LAST_DIGIT_DEG = 0.5e-7 / 60
# Single precision rounds a longitude by up to 1.7 m, written in degrees or in minutes.
_FLOAT_STEP_M = 2.5
_MOST_M_PER_DEG = 111_700
_AT_FRONT: Vector = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Position:
    # Epochs with a well-formed sentence.
    compared: int
    # Horizontal, from the source that the sentence is nearest to.
    worst_error_mm: float | None
    findings: Findings


def judge_position(timeline: Timeline) -> Position:
    weights, findings = timeline.settings.firmware.report_weights, Findings()
    mounting = timeline.settings.mounting
    errors_m: list[float] = []
    compared = 0
    for index, epoch in enumerate(timeline.epochs):
        if epoch.reading is None or not epoch.whole:
            continue
        compared += 1
        before = timeline.epochs[index - 1] if index else None
        offset_m = _report_offset_m(epoch, weights) if epoch.reading.valid else _AT_FRONT
        for line in epoch.first_answer:
            if (sentence := line.reading) is None:
                continue
            faults = [
                _time_fault(epoch, sentence),
                *field_faults(epoch, before, sentence, offset_m[2], mounting),
            ]
            if "latitude_deg" in sentence.steps:
                faults.insert(1, _place_fault(epoch, before, sentence, offset_m, errors_m))
            for symptom, wanted in filter(None, faults):
                findings.add(f"sentences with {symptom}", f"{epoch.label}: {wanted}, but it is {line.text}.")
    return Position(compared, round(max(errors_m) * 1000, 3) if errors_m else None, findings)


def _report_offset_m(epoch: Epoch, weights: Vector) -> Vector:
    """From the front antenna to the reported point, by the north at that antenna."""
    vectors = [vector.ned_m for vector in epoch.vectors if vector]
    if weights[1] == 1 or len(vectors) < len(epoch.rovers):
        return _AT_FRONT
    shares = weights[1] - 1, weights[2]
    north, east, down = (
        sum(share * part_m for share, part_m in zip(shares, parts_m, strict=False))
        for parts_m in zip(*vectors, strict=True)
    )
    # The vectors go by the north at the base, and meridians converge.
    place = _gga_place(epoch) or _pvt_place(epoch)
    turn_rad = convergence_rad(place[0], vectors[0][1]) if place else 0.0
    sine, cosine = math.sin(turn_rad), math.cos(turn_rad)
    return north * cosine - east * sine, north * sine + east * cosine, down


def _time_fault(epoch: Epoch, sentence: Reading) -> Fault | None:
    if epoch.gga and sentence.utc == epoch.gga.utc:
        return None
    if sentence.utc_ms is None or epoch.utc_ms is None:
        return None
    slack_ms = sentence.slack("utc_ms")
    if epoch.gga and epoch.gga_certain and not epoch.front.irregular and epoch.gga.utc_ms is not None:
        # GGA may have more decimals than the sentence.
        if abs(utc_step_ms(epoch.gga.utc_ms, sentence.utc_ms)) <= max(5, slack_ms):
            return None
        return "a UTC that is not GGA's", f"GGA has {epoch.gga.utc}"
    # The two sides of a leap second's end are a second apart by the day's count.
    off_ms = abs(utc_step_ms(epoch.utc_ms, sentence.utc_ms))
    if min(off_ms, abs(off_ms - 1000)) < max(6, slack_ms + 1):
        return None
    return "a UTC that is rounded wrongly", f"PVT has {epoch.utc_ms / 1000:.4f} s of the day"


Place = tuple[float, float]


def _gga_place(epoch: Epoch) -> Place | None:
    latitude_deg, longitude_deg = (
        (epoch.gga.latitude_deg, epoch.gga.longitude_deg) if epoch.gga else (None, None)
    )
    return None if latitude_deg is None or longitude_deg is None else (latitude_deg, longitude_deg)


def _pvt_place(epoch: Epoch) -> Place | None:
    pvt = epoch.front.pvt
    return (pvt.latitude_deg, pvt.longitude_deg) if pvt else None


def _allowed_places(epoch: Epoch, any_source: bool) -> list[Place | None]:
    """None stands for empty fields."""
    pvt, irregular = epoch.front.pvt, epoch.front.irregular
    places = [_gga_place(epoch)] if epoch.gga else []
    if any_source or irregular or not (epoch.gga and epoch.gga_certain):
        places.append(_pvt_place(epoch))
        if irregular or not (pvt and pvt.fix_ok):
            places.append(None)
    return places


def _miss_m(source: Place, given: Place, offset_m: Vector, epoch: Epoch) -> float:
    height_m = epoch.front.pvt.height_mm / 1000 if epoch.front.pvt else 0.0
    if epoch.front.pvt is None and epoch.gga:
        height_m = (epoch.gga.altitude_m or 0) + float(epoch.gga.separation or 0)
    return math.dist(north_east_m(source, given, height_m), offset_m[:2])


def _place_fault(
    epoch: Epoch, before: Epoch | None, sentence: Reading, offset_m: Vector, errors_m: list[float]
) -> Fault | None:
    gga, moved = epoch.gga, offset_m != _AT_FRONT
    if gga and not moved and sentence.place == (gga.latitude, gga.north_south, gga.longitude, gga.east_west):
        errors_m += [0.0] * bool(gga.latitude)
        return None
    allowed = _allowed_places(epoch, sentence.any_source)
    sources = [place for place in allowed if place]
    wanted = f"the rover has {sources[0][0]:.9f}°, {sources[0][1]:.9f}°" if sources else "the rover gave none"
    if sentence.latitude_deg is None or sentence.longitude_deg is None:
        return None if None in allowed else ("no position where one is due", wanted)
    given = sentence.latitude_deg, sentence.longitude_deg
    slack_deg = sentence.slack("latitude_deg"), sentence.slack("longitude_deg")

    def fits(source: Place | None, offset_m: Vector = offset_m) -> bool:
        if source is None:
            return False
        if moved:
            slack_m = math.hypot(*slack_deg) * _MOST_M_PER_DEG
            return _miss_m(source, given, offset_m, epoch) <= REPORT_POINT_TOLERANCE_M + slack_m
        off_deg = abs(given[0] - source[0]), abs(wrapped_deg(given[1] - source[1]))
        beyond_deg = (max(0, off - slack) for off, slack in zip(off_deg, slack_deg, strict=True))
        return math.hypot(*beyond_deg) <= _LAST_DIGIT_DEG

    miss_m = min((_miss_m(source, given, offset_m, epoch) for source in sources), default=math.inf)
    errors_m += [miss_m] * bool(sources)
    if any(map(fits, sources)):
        return None
    if fits(_pvt_place(epoch)):
        return "PVT's position where GGA's is due", wanted
    if before and (fits(_gga_place(before)) or fits(_pvt_place(before))):
        return "the last epoch's position", wanted
    if gga is None and sentence.hdop is not None:
        return "a position from a damaged GGA, as with no test of its checksum", wanted
    if not sources:
        return "a position that has no source", wanted
    latitude_deg, longitude_deg = sources[0]
    if any(
        fits((latitude_deg * north, longitude_deg * east)) for north, east in ((-1, 1), (1, -1), (-1, -1))
    ):
        return "the wrong hemisphere", wanted
    if moved:
        ignored = fits(sources[0], _AT_FRONT)
        symptom = (
            "the front antenna's position: report_point is ignored"
            if ignored
            else "report_point missed by over 1 mm"
        )
        return (
            symptom,
            f"the point is {offset_m[0]:.4f} m north and {offset_m[1]:.4f} m east of where {wanted}",
        )
    if miss_m < _FLOAT_STEP_M:
        return "digits of latitude or longitude lost, as through a float", wanted
    return "a wrong position", wanted
