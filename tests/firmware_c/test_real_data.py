import csv
import io

import numpy as np
import pytest
from pynmeagps import NMEAReader
from pyubx2 import ERR_IGNORE, UBXReader

from tests.firmware_c.host import recorded_events
from tests.protocol.test_frames import LOGS


def test_the_real_drive_gives_scipys_attitudes(unit, data):
    with (data / "drive" / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    output = unit(recorded_events(data / "drive"))

    assert len(output.sentences) == 3599
    assert output.itows_ms == [int(row["itow_ms"]) for row in rows]
    assert output.validity == "".join(row["valid"] for row in rows)
    errors_deg = [
        (getattr(sentence, name) - float(row[name]) + 180) % 360 - 180
        for sentence, row in zip(output.sentences, rows, strict=True)
        for name in ("yaw_deg", "pitch_deg", "roll_deg")
        if sentence.valid
    ]
    assert np.abs(errors_deg).max() < 0.001
    assert output.counters["front_skipped_bytes"] == output.counters["side_skipped_bytes"] == 0


def as_pyubx2_reads(stream):
    """The messages that the unit uses, in the harness's terms."""
    for raw, message in UBXReader(io.BytesIO(stream), quitonerror=ERR_IGNORE, protfilter=3):
        identity = getattr(message, "identity", "")
        if identity == "NAV-PVT":
            seconds = (message.hour * 60 + message.min) * 60 + message.second
            state = [message.iTOW, message.validTime, message.gnssFixOk, message.numSV]
            place = [round(message.lat * 1e7), round(message.lon * 1e7), message.height, message.hMSL]
            motion = [message.gSpeed, round(message.headMot * 1e5)]
            yield ["PVT", *state, seconds * 1000 + round(message.nano / 1e6), *place, *motion]
        elif identity == "NAV-RELPOSNED" and message.version == 0:
            yield ["RELPOSNED", message.iTOW, 0, 0, 0, 0, 0]
        elif identity == "NAV-RELPOSNED":
            vouched = message.gnssFixOK and message.relPosValid and message.isMoving
            usable = vouched and message.carrSoln in (1, 2) and not (message.refPosMiss or message.refObsMiss)
            ned_mm = [pytest.approx(getattr(message, f"relPos{axis}") * 10, rel=2e-7) for axis in "NED"]
            yield ["RELPOSNED", message.iTOW, usable, message.carrSoln == 2, *ned_mm]
        elif identity == "NAV-EOE":
            yield ["EOE", message.iTOW]
        elif identity.endswith("GGA"):
            fields = NMEAReader.parse(raw).payload
            yield ["GGA", *fields[:6], *fields[7:9], fields[12]]


def as_the_firmware_reads(unit, stream, piece_bytes):
    pieces = [(0, "parse", stream[at : at + piece_bytes]) for at in range(0, len(stream), piece_bytes)]
    output = unit(pieces)
    assert output.counters["front_bad_frames"] == 0
    rows = [text.decode().strip().split(",") for text in output.texts("message")]
    return [[kind, *(values if kind == "GGA" else map(float, values))] for kind, *values in rows]


@pytest.mark.parametrize("name", LOGS)
def test_a_real_log_parses_as_pyubx2_parses_it(unit, data, name):
    stream = (data / "receivers" / name).read_bytes()
    expected = list(as_pyubx2_reads(stream))

    assert expected or name.startswith("f9p_hpg")
    assert as_the_firmware_reads(unit, stream, 4096) == expected
    assert as_the_firmware_reads(unit, stream, 13) == expected


def test_the_drives_messages_parse_as_pyubx2_parses_them(unit, data):
    stream = (data / "drive" / "front.ubx").read_bytes()[300_000:340_000]

    assert as_the_firmware_reads(unit, stream, 97) == list(as_pyubx2_reads(stream))
