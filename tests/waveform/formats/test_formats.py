import struct
import zipfile

import numpy as np
import pytest

from rig.errors import InputError
from rig.settings import System
from rig.waveform.five_lines import decode_lines
from rig.waveform.formats import size_limits
from rig.waveform.formats.by_content import open_capture
from rig.waveform.formats.saleae_binary import write_digital
from rig.waveform.traffic import ROLES
from tests.waveform.signals import (
    bench_signals,
    edges_of,
    pulses,
    write_saleae,
    write_saleae_chunks,
    write_sr,
)

USUAL = {role: number for number, role in enumerate(ROLES)}
PULSES = pulses(0.05, 0.2, 0.01, 1)


def read_all(path, **options):
    with open_capture(path, **options) as capture:
        return {channel.label: edges_of(channel).tolist() for channel in capture.channels}


def test_the_binary_writer_follows_the_documented_layout(tmp_path):
    write_digital(tmp_path / "ours.bin", 0, -1.0, 1.0, np.array_split(PULSES.edges, 3))
    theirs = write_saleae(tmp_path / "theirs", [PULSES], 1.0, begin=-1.0) / "digital_0.bin"
    assert (tmp_path / "ours.bin").read_bytes() == theirs.read_bytes()


def test_a_run_folder_opens_as_its_capture(tmp_path):
    write_saleae(tmp_path / "capture", [PULSES], 1)
    assert read_all(tmp_path) == {"Channel 0": PULSES.edges.tolist()}


def test_a_gap_is_lost_data_and_touching_chunks_are_not(tmp_path):
    # The first break and the gap both fall inside the front rover's bursts.
    spans = [(0, 0.29), (0.29, 0.69), (1.29, 3)]
    with open_capture(write_saleae_chunks(tmp_path, bench_signals().values(), spans)) as capture:
        traffic = decode_lines(capture, USUAL, System())
    assert traffic.gaps_s == ((0.69, 1.29),)
    assert traffic.output.data.count(b"$PAOGI") == 14 - 3
    assert traffic.front_uart.data.count(b"$GNGGA") == 14 - 3
    assert traffic.side_pulse_s == pytest.approx([0.05, 2.05])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda raw: raw[:-8], "truncated: it holds 9 of 10 edges"),
        (lambda raw: raw[:30], "truncated"),
        (lambda raw: b"", "truncated"),
        (lambda raw: raw + bytes(8), "damaged"),
        (lambda raw: raw[:8] + struct.pack("<i", 2) + raw[12:], "version 2"),
        (lambda raw: raw[:12] + struct.pack("<i", 1) + raw[16:], "analog"),
        (lambda raw: raw[:12] + struct.pack("<i", 100) + raw[16:], r"part of a \.sal"),
        (lambda raw: raw[:28] + struct.pack("<d", 0.9) + raw[36:], "from another capture"),
        (lambda raw: raw[:28] + struct.pack("<d", 1e6) + raw[36:], "limit is 24 hours"),
        (lambda raw: raw[:-8] + struct.pack("<d", 0.1), "out of order"),
        (lambda raw: raw[:-8] + struct.pack("<d", np.nan), "out of order"),
    ],
)
def test_a_bad_binary_export_is_explained(change, message, tmp_path):
    file = write_saleae(tmp_path, [PULSES, PULSES], 1) / "digital_1.bin"
    file.write_bytes(change(file.read_bytes()))
    with pytest.raises(InputError, match=message):
        read_all(tmp_path)


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        (USUAL | {"output": 7}, "output: .* no channel '7'"),
        (USUAL | {"output": "D0"}, "both given Channel 0"),
    ],
)
def test_roles_need_channels_of_their_own(channels, message, tmp_path):
    with (
        open_capture(write_saleae(tmp_path, [PULSES] * 5, 1)) as capture,
        pytest.raises(InputError, match=message),
    ):
        decode_lines(capture, channels, System())


def test_session_parts_go_in_numeric_order_and_a_sample_may_straddle_them(tmp_path):
    samples = b"".join(value.to_bytes(3, "little") for value in [0, 1, 1, 1 << 17, 0, 0, 1, 1])
    parts = {f"logic-1-{number + 1}": samples[2 * number : 2 * number + 2] for number in reversed(range(12))}
    path = write_sr(
        tmp_path / "a.sr", "samplerate=1 kHz\nunitsize=3\ntotal probes=8\nprobe1=A\n  probe18=B", parts
    )
    assert read_all(path) == {"A (0)": [0.001, 0.003, 0.006], "B (17)": [0.003, 0.004]}


@pytest.mark.parametrize(
    ("metadata", "parts", "message"),
    [
        ("probe1=A", {"logic-1": b"\0\1"}, "--sample-rate"),
        ("samplerate=1 MHz", {"logic-1-1": b"\0", "logic-1-3": b"\1"}, "truncated: part 2"),
        ("samplerate=1 MHz\nunitsize=2", {"logic-1": b"\0\1\0"}, "truncated"),
        ("samplerate=1 MHz\nunitsize=0", {"logic-1": b"\0"}, "damaged"),
        ("samplerate=1 MHz", {"analog-1-1-1": b"\0"}, "no logic samples"),
        ("#" * (2 << 20), {}, "too large"),
    ],
    ids=range(6),
)
def test_a_bad_session_is_explained(metadata, parts, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_all(write_sr(tmp_path / "a.sr", metadata, parts))


def test_a_session_that_was_cut_off_is_truncated(tmp_path):
    path = write_sr(tmp_path / "a.sr", "samplerate=1 MHz", {"logic-1": bytes(100)})
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="truncated"):
        read_all(path)


def session_declaring(path, sizes):
    with zipfile.ZipFile(
        write_sr(path, "samplerate=24 MHz\nprobe1=A", {}), "a", zipfile.ZIP_DEFLATED
    ) as archive:
        for number, size in enumerate(sizes, 1):
            archive.writestr(f"logic-1-{number}", bytes(1 << 20))
            archive.filelist[-1].file_size = size
    return path


def test_a_zip_that_would_inflate_past_the_limit_is_refused_unread(tmp_path, monkeypatch):
    path = session_declaring(tmp_path / "a.sr", [1 << 31] * 40)
    monkeypatch.setattr("rig.waveform.formats.sigrok_session._Samples", None)
    with pytest.raises(InputError, match=r"too large.*once inflated.*60,000,000,000"):
        open_capture(path)


@pytest.mark.parametrize(("size", "message"), [(1000, "damaged"), (1 << 30, "truncated")])
def test_a_zip_that_misstates_its_size_is_refused(size, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_all(session_declaring(tmp_path / "a.sr", [size]))


def test_a_session_of_nothing_but_edges_is_refused_at_its_beginning(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_EDGES_PER_CHANNEL", 1_000_000)
    shares = []
    with (
        open_capture(
            write_sr(tmp_path / "a.sr", "samplerate=1 MHz", {"logic-1": b"\0\1" * 4_000_000})
        ) as capture,
        pytest.raises(InputError, match=r"about 7,999,... edges"),
    ):
        capture.preload(capture.channels, shares.append)
    assert shares == []


def test_text_past_the_limit_or_without_lines_is_refused(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("0" * 2_000_000)
    with pytest.raises(InputError, match="a line is longer"):
        open_capture(tmp_path / "a.csv")
    monkeypatch.setattr(size_limits, "MAX_TEXT_BYTES", 1_000_000)
    with pytest.raises(InputError, match="too large"):
        open_capture(tmp_path / "a.csv")


VCD = """$date today $end $timescale
  10 us
$end
$scope module top $end
$var wire 1 # tx $end $var wire 1 $ D5 $end $var reg 8 % bus [7:0] $end $var real 64 & volts $end
$scope module inner $end $var wire 1 # tx $end $upscope $end
$upscope $end $enddefinitions $end
$dumpvars 1# x$ b0 % $end
#100 0# 0$ b1010 %
$comment #5 1# $end
#200
b1 #
r3.3 &
#300 1$
#400
"""


def vcd(tmp_path, content=VCD):
    (tmp_path / "a.vcd").write_text(content)
    return tmp_path / "a.vcd"


def test_a_simulators_dump_is_read(tmp_path):
    edges = read_all(vcd(tmp_path))
    assert edges == {"top.tx (0)": [0.001, 0.002], "D5": [0.003], "top.inner.tx (2)": [0.001, 0.002]}
    with open_capture(vcd(tmp_path)) as capture:
        assert (capture.end_s, capture.gaps_s([capture.channel(5)])) == (0.004, ((0, 0.001),))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (VCD[:150], "truncated"),
        (VCD[:-3], "truncated"),
        (VCD[:-7], "truncated"),
        (VCD.replace("#300", "#30"), "damaged: '#30'"),
        (VCD.replace("0$", "0?"), "damaged: '0\\?'"),
        (VCD.replace("$timescale", "$comment"), "ambiguous"),
        (VCD.replace("10 us", "10 parsecs"), "timescale"),
        (VCD.replace("#400", "#4" + "0" * 12), "too large"),
    ],
    ids=range(8),
)
def test_a_bad_dump_is_explained(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_all(vcd(tmp_path, content))


def test_only_sigroks_dump_must_mark_its_end(tmp_path):
    for writer, doubted in (("$version libsigrok 0.5.2", True), ("$version Icarus", False)):
        with open_capture(vcd(tmp_path, VCD.replace("$date today", writer).replace("#400", ""))) as capture:
            assert (capture.doubt is not None) == doubted


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a capture"),
        ("a.logicdata", b"\x7f\x01\x0aData save2", "Only Logic 1"),
        ("a.csv", b"", "empty"),
        ("a.xlsx", b"PK\5\6" + bytes(18), "workbook"),
    ],
)
def test_other_files_are_named_for_what_they_are(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_capture(tmp_path / name)
