"""The unit's own sentences, read strictly: a form that a customer's parser could trip on is refused."""

import re
from dataclasses import dataclass
from typing import Literal

from rig.protocol.frames import nmea_checksum
from rig.protocol.nav import clock_text_ms, coordinate_deg, optional_float

Dialect = Literal["reference", "agopengps"]


class MalformedSentence(ValueError):
    """Says what is wrong with it."""


@dataclass(frozen=True, slots=True)
class Paogi:
    """None is for an empty field, or one that the dialect lacks."""

    # As sent. `fields[0]` is "PAOGI", so that field n of the manual is `fields[n]`.
    fields: tuple[str, ...]
    utc_ms: int | None
    latitude_deg: float | None
    longitude_deg: float | None
    quality: int | None
    satellites: int | None
    hdop: float | None
    # Above the ellipsoid in `reference`, above sea level in `agopengps`.
    height_m: float | None
    age_s: float | None
    speed_knots: float | None
    track_deg: float | None
    # In (-180, 180] in both dialects. `fields` has the heading as `agopengps` sent it.
    yaw_deg: float | None
    roll_deg: float | None
    pitch_deg: float | None
    yaw_rate_deg_s: float | None
    valid: bool

    @property
    def utc(self) -> str:
        return self.fields[1]

    @property
    def yaw_rate_field(self) -> int:
        """In both dialects it is the last of the numbers."""
        return len(self.fields) - 1 - (self.fields[-1] in ("T", "F"))


@dataclass(frozen=True, slots=True)
class Prigq:
    fields: tuple[str, ...]
    utc_ms: int | None
    # w, x, y, z, from body to north-east-down.
    quaternion: tuple[float, float, float, float] | None
    valid: bool

    @property
    def utc(self) -> str:
        return self.fields[1]


class _Form:
    """A sentence's fields: for each a name, a pattern and an example."""

    def __init__(self, name: str, *fields: tuple[str, str, str]) -> None:
        self._name = name
        self._fields = fields
        self._whole = re.compile(",".join([name, *(f"(?:{pattern})" for _, pattern, _ in fields)]))

    def split(self, raw: bytes) -> tuple[str, ...]:
        body = _checked_body(raw)
        values = tuple(body.split(","))
        if self._whole.fullmatch(body):
            return values
        if values[0] != self._name:
            raise MalformedSentence(f"it is ${values[0][:20]}, not ${self._name}")
        for number, (value, (name, pattern, example)) in enumerate(
            zip(values[1:], self._fields, strict=False), 1
        ):
            if len(values) == len(self._fields) + 1 and not re.fullmatch(pattern, value):
                raise MalformedSentence(f"field {number}, {name}, is {value[:30]!r}, not like {example!r}")
        raise MalformedSentence(f"it has {len(values) - 1} fields, not {len(self._fields)}")


def _checked_body(raw: bytes) -> str:
    if not raw.startswith(b"$"):
        raise MalformedSentence("it does not begin with $")
    if not raw.endswith(b"\r\n"):
        raise MalformedSentence("it does not end with CR LF")
    if not re.fullmatch(rb"\*[0-9A-F]{2}", raw[-5:-2]):
        raise MalformedSentence("it has no checksum of two upper-case hexadecimal digits")
    body = raw[1:-5]
    if re.search(rb"[^\x20-\x7e]", body):
        raise MalformedSentence("it holds a byte that is not printable ASCII")
    if int(raw[-4:-2], 16) != nmea_checksum(body):
        raise MalformedSentence(f"its checksum is {raw[-4:-2].decode()}, not {nmea_checksum(body):02X}")
    return body.decode("ascii")


_DECIMAL = r"\d{1,9}(?:\.\d{1,12})?"
# Four decimals, zero-padded to eight characters and no further.
_PADDED = r"(?:\d{3}|-\d{2}|[1-9]\d{3,8}|-[1-9]\d{2,8})\.\d{4}|"

_UTC = ("UTC", r"(?:[01]\d|2[0-3])[0-5]\d(?:[0-5]\d|60)\.\d{2}|", "113648.20")
_AGE = ("age of corrections", f"{_DECIMAL}|", "0.0")
_VALIDITY = ("validity", "T|F", "T")
_POSITION = (
    _UTC,
    ("latitude", r"\d{2}[0-5]\d\.\d{1,12}|", "4142.3880544"),
    ("north or south", "N|S|", "N"),
    ("longitude", r"\d{3}[0-5]\d\.\d{1,12}|", "00031.4725051"),
    ("east or west", "E|W|", "E"),
    ("fix quality", "[012456]|", "4"),
    ("satellites", r"\d{0,3}", "25"),
    ("HDOP", f"{_DECIMAL}|", "0.58"),
)
_REFERENCE = _Form(
    "PAOGI",
    *_POSITION,
    ("height", r"-?\d{1,9}\.\d{3}|", "327.590"),
    ("height's unit", "M|", "M"),
    _AGE,
    ("speed", r"\d{3,9}\.\d{2}|", "000.00"),
    ("track", r"\d{3}\.\d{2}|", "330.83"),
    *((name, _PADDED, "-07.5800") for name in ("yaw", "roll", "pitch", "yaw rate")),
    _VALIDITY,
)
_AGOPENGPS = _Form(
    "PAOGI",
    *_POSITION,
    ("altitude", f"-?{_DECIMAL}|", "278.090"),
    _AGE,
    ("speed", f"{_DECIMAL}|", "000.00"),
    ("heading", _DECIMAL, "299.4400"),
    ("roll", f"-?{_DECIMAL}", "-07.5800"),
    ("pitch", f"-?{_DECIMAL}", "000.4800"),
    ("yaw rate", f"-?{_DECIMAL}|", "-00.1100"),
)
_PRIGQ = _Form("PRIGQ", _UTC, *((name, r"-?[01]\.\d{7}|", "-0.7071068") for name in "wxyz"), _VALIDITY)


def _bounded(name: str, value: float | None, limit: float) -> float | None:
    if value is not None and abs(value) > limit:
        raise MalformedSentence(f"its {name} is {value}°, beyond {limit}°")
    return value


def _check_validity(valid: bool, needed: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
    if valid and not all(needed):
        raise MalformedSentence("it says T with part of the attitude empty")
    if not valid and any(needed + optional):
        raise MalformedSentence("it says F but gives an attitude")


def parse_paogi(raw: bytes, dialect: Dialect = "reference") -> Paogi:
    """`raw` runs from `$` to LF."""
    if dialect == "reference":
        fields = _REFERENCE.split(raw)
        height, unit, age, speed, track, yaw, roll, pitch, yaw_rate, validity = fields[9:]
        valid = validity == "T"
        _check_validity(valid, (yaw, roll, pitch), (yaw_rate,))
        if height and not unit:
            raise MalformedSentence("its height has no unit")
        yaw_deg = optional_float(yaw)
        if yaw_deg is not None and not -180 < yaw_deg <= 180:
            raise MalformedSentence(f"its yaw is {yaw_deg}°, outside (-180, 180]")
    else:
        fields = _AGOPENGPS.split(raw)
        height, age, speed, heading, roll, pitch, yaw_rate = fields[9:]
        track, valid = "", True
        _bounded("heading", float(heading), 360)
        yaw_deg = round(float(heading) - 360, 12) if float(heading) > 180 else float(heading)
    if len({bool(text) for text in fields[2:6]}) > 1:
        raise MalformedSentence("its position is only partly given")
    return Paogi(
        fields=fields,
        utc_ms=clock_text_ms(fields[1]),
        latitude_deg=_bounded("latitude", coordinate_deg(fields[2], fields[3]), 90),
        longitude_deg=_bounded("longitude", coordinate_deg(fields[4], fields[5]), 180),
        quality=int(fields[6]) if fields[6] else None,
        satellites=int(fields[7]) if fields[7] else None,
        hdop=optional_float(fields[8]),
        height_m=optional_float(height),
        age_s=optional_float(age),
        speed_knots=optional_float(speed),
        track_deg=_bounded("track", optional_float(track), 360),
        yaw_deg=yaw_deg,
        roll_deg=_bounded("roll", optional_float(roll), 180),
        pitch_deg=_bounded("pitch", optional_float(pitch), 90),
        yaw_rate_deg_s=optional_float(yaw_rate),
        valid=valid,
    )


def parse_prigq(raw: bytes) -> Prigq:
    fields = _PRIGQ.split(raw)
    valid = fields[6] == "T"
    _check_validity(valid, fields[2:6])
    if not valid:
        return Prigq(fields, clock_text_ms(fields[1]), None, False)
    w, x, y, z = map(float, fields[2:6])
    return Prigq(fields, clock_text_ms(fields[1]), (w, x, y, z), True)
