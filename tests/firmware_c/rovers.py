"""Rover epochs for a chosen attitude, and SciPy's answer for them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from rig.protocol.nav import DAY_MS, FLAGS_FIXED, WEEK_MS, Eoe, Gga, Pvt, RelPosNed

FRONT_M = (1.5, 0, 0)
SIDE_M = (0.3, 1.1, 0)
# 11:36:48.2 UTC on a Tuesday.
START_MS = 2 * DAY_MS + 41_808_200 + 18_000
SIDE_DELAY_US = 40_000
FRONT_DELAY_US = 51_000


def rotation(yaw, pitch, roll):
    return Rotation.from_euler("ZYX", [yaw, pitch, roll], degrees=True)


def relposned(itow_ms, ned_m, flags=FLAGS_FIXED):
    tenths = [round(metres * 1e4) for metres in ned_m]
    coarse = tuple(int(value / 100) for value in tenths)
    fine = tuple(value - 100 * cm for value, cm in zip(tenths, coarse, strict=True))
    return RelPosNed(itow_ms, coarse, fine, flags)


def nmea_angle(degrees, digits):
    whole, rest = divmod(round(abs(degrees) * 6e8), 600_000_000)
    return f"{whole:0{digits}d}{rest / 1e7:010.7f}"


@dataclass
class Epoch:
    pvt: Pvt
    gga: Gga
    front: RelPosNed
    side: RelPosNed

    def messages(self):
        eoe = Eoe(self.pvt.itow_ms)
        named = {
            "front": {"pvt": self.pvt, "relposned": self.front, "gga": self.gga, "eoe": eoe},
            "side": {"pvt": self.pvt, "relposned": self.side, "eoe": eoe},
        }
        return {rover: {name: one.to_bytes() for name, one in sent.items()} for rover, sent in named.items()}

    def burst(self, rover, without=()):
        return b"".join(raw for name, raw in self.messages()[rover].items() if name not in without)

    def at_utc(self, hour, minute, second, nano, text):
        pvt = replace(self.pvt, hour=hour, minute=minute, second=second, nano=nano)
        return replace(self, pvt=pvt, gga=replace(self.gga, utc=text))

    def truth(self, side_m=SIDE_M):
        """From the vectors as sent: the front one exactly, and the side one as nearly as that allows."""
        sent = [self.front.ned_m, self.side.ned_m]
        return Rotation.align_vectors(sent, [FRONT_M, side_m], weights=[np.inf, 1])[0]


def epoch(
    itow_ms=START_MS,
    angles=(30, 5, -10),
    front_m=FRONT_M,
    side_m=SIDE_M,
    flags=FLAGS_FIXED,
    place=(41.70646757, 0.52454175, 327.59),
):
    itow_ms %= WEEK_MS
    seconds, ms = divmod((itow_ms - 18_000) % DAY_MS, 1000)
    hour, minute, second = seconds // 3600, seconds // 60 % 60, seconds % 60
    latitude, longitude, height_m = place
    pvt = Pvt(itow_ms, 2024, 5, 14, hour, minute, second, valid=7, nano=ms * 10**6, fix_type=3, flags=0x83)
    pvt = replace(pvt, satellites=25, ground_speed_mm_s=5144, track_e5=33083000)
    pvt = replace(pvt, latitude_e7=round(latitude * 1e7), longitude_e7=round(longitude * 1e7))
    pvt = replace(pvt, height_mm=round(height_m * 1000), sea_level_height_mm=round(height_m * 1000) - 49_500)
    gga = Gga(
        f"{hour:02}{minute:02}{second:02}.{ms // 10:02}",
        *(nmea_angle(latitude, 2), "NS"[latitude < 0], nmea_angle(longitude, 3), "EW"[longitude < 0]),
        *("4", "12", "0.58", f"{height_m - 49.5:.3f}", "M", "49.500", "M", "1.0", "0000"),
    )
    front, side = rotation(*angles).apply([front_m, side_m])
    return Epoch(pvt, gga, relposned(itow_ms, front, flags), relposned(itow_ms, side, flags))


def turning(count, period_ms=200, start_ms=START_MS, **rest):
    """Each epoch has an attitude of its own, so that data of two epochs cannot mix unseen."""
    return [
        epoch(start_ms + n * period_ms, (150 + 7 * n, 20 * np.sin(n), 30 * np.cos(n)), **rest)
        for n in range(count)
    ]


def played(epochs, period_ms=200, start_us=0, change=lambda index, rover, burst: burst):
    return [
        (start_us + index * period_ms * 1000 + delay_us, rover, change(index, rover, one.burst(rover)))
        for index, one in enumerate(epochs)
        for rover, delay_us in (("side", SIDE_DELAY_US), ("front", FRONT_DELAY_US))
    ]


def error_deg(sentence, truth):
    reported = rotation(sentence.yaw_deg, sentence.pitch_deg, sentence.roll_deg)
    return np.degrees((reported * truth.inv()).magnitude())


def assert_right(sentences, epochs, side_m=SIDE_M):
    """Each epoch has its sentence, and no T is wrong."""
    for sentence, one in zip(sentences, epochs, strict=True):
        assert not sentence.valid or error_deg(sentence, one.truth(side_m)) < 0.001
