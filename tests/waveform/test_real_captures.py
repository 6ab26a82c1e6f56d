import csv

import numpy as np
import pytest

from rig.waveform.detect import detect_lines
from rig.waveform.formats.by_content import open_capture
from rig.waveform.formats.writers import export_capture
from rig.waveform.pulse_edges import rising_edges_s
from rig.waveform.uart import decode_uart
from tests.waveform.signals import edges_of, sigrok_bytes

PARITY = {"8n1": "none", "8e1": "even"}


@pytest.fixture(scope="module")
def expected(captures):
    with (captures / "expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert len(rows) >= 13
    return rows


def decoded(path, row):
    with open_capture(path) as capture:
        return decode_uart(capture.channel(row["channel"]), int(row["baud"]), PARITY[row["framing"]])


def test_every_expected_line_decodes_exactly(captures, expected):
    for row in expected:
        assert decoded(captures / row["file"], row).data.hex() == row["bytes_hex"], row["file"]


def test_framing_errors_are_where_sigrok_sees_them(captures):
    row = {"channel": "TX", "baud": 4800, "framing": "8n1"}
    line = decoded(captures / "ampel64_4800_8n1_frame_errors.sr", row)
    # sigrok also calls the false start after the first byte a frame error.
    assert (line.framing_errors.tolist(), line.glitches) == ([1, 2, 4], 1)


@pytest.mark.parametrize("suffix", [".sr", ".vcd"])
def test_sigrok_decodes_an_export_as_it_does_the_original(captures, expected, suffix, tmp_path, sigrok):
    for row in expected:
        out = tmp_path / f"out{suffix}"
        with open_capture(captures / row["file"]) as capture:
            assert export_capture(capture, out).lost_pulses == 0
        assert decoded(out, row).data.hex() == row["bytes_hex"], row["file"]
        if not row["file"].startswith("glitch"):
            option = {"8n1": "", "8e1": ":parity=even"}[row["framing"]]
            assert sigrok_bytes(out, row["channel"], row["baud"], option).hex() == row["bytes_hex"], row[
                "file"
            ]


@pytest.mark.parametrize("name", ["cap1.csv", "cap1_iso.csv"])
def test_three_exports_of_one_capture_agree(captures, name):
    with open_capture(captures / "cap1") as binary, open_capture(captures / name) as text:
        assert text.doubt is None
        assert text.end_s == pytest.approx(binary.end_s, abs=1e-7)
        for number in (0, 1):
            assert (
                text.channel(number).stretches[0].first_level
                == binary.channel(number).stretches[0].first_level
            )
            assert edges_of(text.channel(number)) == pytest.approx(edges_of(binary.channel(number)), abs=1e-9)


def test_a_noisy_radio_clock_gives_a_pulse_each_second(captures):
    with open_capture(captures / "dcf77_120s.sr") as capture:
        channel = capture.channel("DATA")
        raw, rises = edges_of(channel), rising_edges_s(channel)
    rising = raw[channel.stretches[0].first_level :: 2]
    assert np.diff(rising).min() < 0.001
    assert np.diff(rises).min() > 0.001
    assert np.median(np.diff(rises)) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("name", ["mtk3339_8n1_9600.sr", "mtk3339_8n1_9600.vcd"])
def test_another_receiver_is_described_and_given_no_role(captures, name):
    with open_capture(captures / name) as capture:
        found = detect_lines(capture)
    assert found.channels == {}
    assert found.signals[0].startswith("carries NMEA") and found.signals[0].endswith("9600 baud")


def test_the_baud_of_plain_text_is_measured(captures, expected):
    for row in expected:
        if row["file"].startswith(("hello", "uart_count", "panasonic")):
            with open_capture(captures / row["file"]) as capture:
                signal = detect_lines(capture).signals[capture.channel(row["channel"]).number]
            assert f"at {row['baud']} baud" in signal, row["file"]
