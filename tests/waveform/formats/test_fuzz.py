"""Whatever a file holds, only InputError comes of reading it. RIG_FUZZ=long runs many more cases."""

import io
import struct
import tempfile
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.errors import InputError
from rig.protocol.frames import nmea_sentence
from rig.waveform.detect import detect_lines
from rig.waveform.formats.by_content import open_capture
from rig.waveform.formats.writers import export_capture
from rig.waveform.pulse_edges import rising_edges_s
from rig.waveform.uart import decode_uart
from tests.waveform.signals import (
    Signal,
    capture_of,
    logic2_csv,
    pulses,
    uart,
    write_saleae,
    write_saleae_chunks,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SIGNALS = [uart([(0.001, nmea_sentence("PAOGI,1"))], 9600).sampled(1e5), pulses(0.002, 0.01, 0.002, 0.03)]
WORDS = [
    *(b",", b";", b"\t", b"\n", b"\r", b'"', b" ", b"\0", b"\xff", b"\xff\xfe", b"-", b".", b"X", b"#", b"b"),
    *(
        b"nan",
        b"inf",
        b"1e999",
        b"1e-320",
        b"9" * 30,
        b"9" * 5000,
        "²٣".encode(),
        b"0",
        b"$end",
        b"$var",
        b"=",
        b"[",
    ),
    *(b"$comment", b"$upscope $end", b"Time [s]", b"Sample", b"Data[Hex]", b"0001-01-01T00:00:00+23:59"),
    *(struct.pack("<d", value) for value in (np.nan, np.inf, -1e308, 1e308, 5e-324, 0)),
    b"\xff" * 8,
]


@cache
def seeds():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        found = {
            "binary 0": (write_saleae(folder, SIGNALS, 0.03) / "digital_0.bin").read_bytes(),
            "binary 1": (
                write_saleae_chunks(folder, SIGNALS, [(0, 0.01), (0.012, 0.03)]) / "digital_0.bin"
            ).read_bytes(),
            "csv": logic2_csv(SIGNALS, 0.03).encode(),
            "iso": logic2_csv(SIGNALS, 0.03).replace("\n0.", "\n2022-06-24T18:51:08.").encode(),
            "hex": b"Sample, Data[Hex]\n0, 1\n100, FE\n200, 0x3\n",
        }
        for suffix in ("sr", "vcd"):
            export_capture(capture_of(SIGNALS, 0.03), folder / f"a.{suffix}", (), 1e5)
            found[suffix] = (folder / f"a.{suffix}").read_bytes()
    # Its members are stamped with the time, which would make each run's cases differ.
    return found | {"sr": repacked(found["sr"], lambda metadata: metadata)}


def repacked(session, change):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(session)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in old.namelist():
            content = change(old.read(name)) if name == "metadata" else old.read(name)
            new.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


edits = st.lists(
    st.tuples(
        st.integers(0, 80) | st.integers(0, 2000) | st.integers(-200, -1),
        st.sampled_from([None, 0, 0, 1, 1, 8, 10_000]),
        st.sampled_from(WORDS) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=4,
)


def edited(raw, changes):
    """Each change overwrites at a place, or replaces so many bytes there."""
    for place, removed, added in changes:
        place %= len(raw) + 1
        raw = raw[:place] + added + raw[place + (len(added) if removed is None else removed) :]
    return raw


def use(capture, folder):
    with suppress(InputError):
        detect_lines(capture)
    for channel in capture.channels[:2]:
        assert (np.diff(rising_edges_s(channel)) >= 0).all()
        with suppress(InputError):
            line = decode_uart(channel, 9600)
            assert len(line.data) == len(line.start_s)
    export_capture(capture, folder / "out.vcd")


def read(raw):
    with tempfile.TemporaryDirectory() as name, suppress(InputError):
        (Path(name) / "file").write_bytes(raw)
        with open_capture(Path(name) / "file", sample_rate_hz=1e5) as capture:
            use(capture, Path(name))


@pytest.mark.parametrize("kind", ["binary 0", "binary 1", "csv", "iso", "hex", "sr", "vcd"])
@given(changes=edits)
def test_a_damaged_file(kind, changes):
    read(edited(seeds()[kind], changes))


@given(changes=edits)
def test_damaged_metadata(changes):
    read(repacked(seeds()["sr"], lambda metadata: edited(metadata, changes)))


@given(st.lists(st.sampled_from(WORDS) | st.binary(max_size=8), max_size=30))
def test_any_bytes(words):
    read(b"".join(words))


steps = st.lists(
    st.sampled_from([0, 1e-9, 1e-6, 1e-4, 2e-4, 0.01, 0.19, 0.99]) | st.floats(0, 1), max_size=60
)


@given(st.lists(st.tuples(st.integers(0, 1), steps), min_size=1, max_size=4), st.sampled_from([0, 0.1]))
def test_any_edges(lines, tail):
    signals = [Signal(level, np.cumsum(widths)) for level, widths in lines]
    with tempfile.TemporaryDirectory() as name:
        use(capture_of(signals, max(sum(widths) for _, widths in lines) + tail), Path(name))


def test_the_seeds_themselves_are_good(tmp_path):
    for kind, raw in seeds().items():
        (tmp_path / "file").write_bytes(raw)
        with open_capture(tmp_path / "file", sample_rate_hz=1e5) as capture:
            use(capture, tmp_path)
            if kind not in ("hex", "binary 1"):
                assert decode_uart(capture.channel(0), 9600).data == nmea_sentence("PAOGI,1")
