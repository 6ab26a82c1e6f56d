import re

import numpy as np
import pytest

from rig.errors import InputError
from rig.settings import System
from rig.waveform.detect import detect_lines
from rig.waveform.five_lines import decode_lines
from rig.waveform.formats import csv_rows, text_blocks
from rig.waveform.formats.by_content import open_capture
from rig.waveform.traffic import ROLES
from rig.waveform.uart import decode_uart
from tests.waveform.signals import bench_signals, edges_of, logic2_csv, pulses, rows_of, uart

MESSAGE = b"Hello, rig!\r\n"
SIGNALS = [uart([(0.001, MESSAGE), (12.5, MESSAGE)], 115200).sampled(4e6), pulses(0.05, 1, 0.1, 13)]
CLEAN = logic2_csv(SIGNALS, 13)
ROWS = rows_of(SIGNALS, 13)


def each_line(change, csv=CLEAN):
    return "".join(f"{change(line)}\n" for line in csv.splitlines())


def with_times(spell, csv=CLEAN):
    return re.sub(r"(?m)^-?[\d.]+", lambda match: spell(float(match[0])), csv)


def opened(tmp_path, content, **options):
    path = tmp_path / "digital.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_capture(path, **options)


def iso(time):
    return f"2022-06-24T23:59:{47 + time:012.9f}+02:00" if time < 13 else "2022-06-24T22:00:00.000000000Z"


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "a sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": with_times(lambda time: f'"{time:.9f}"'.replace(".", ",")),
    "all quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "upper case": CLEAN.upper(),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "a title": "Time, place and weather\nMessung Dach, 20 °C\n,,\n".encode("cp1252") + CLEAN.encode(),
    "spaces": each_line(lambda line: f" {line.replace(',', ' , ')} "),
    "empty columns": each_line(lambda line: f",{line},,"),
    "row numbers": "".join(
        f"{row - 1 if row else ''},{line}\n" for row, line in enumerate(CLEAN.splitlines())
    ),
    "time last": each_line(lambda line: "{1},{2},{0}".format(*line.split(","))),
    "levels as decimals": re.sub(r",([01])\b", r",\1.0", CLEAN),
    "levels with exponents": re.sub(r",([01])\b", r",\1.00E+00", CLEAN),
    "zeros dropped": with_times(lambda time: f"{time:.10G}"),
    "milliseconds": with_times(lambda time: f"{time * 1000:.6f}").replace("[s]", "[ms]"),
    "ISO 8601 across midnight and zones": with_times(iso),
}


@pytest.mark.parametrize("block_bytes", [509, 1 << 18])
@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(form, block_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(text_blocks, "_BLOCK_BYTES", block_bytes)
    with opened(tmp_path, SAVED[form]) as capture:
        assert (capture.begin_s, capture.end_s, capture.doubt, len(capture.channels)) == (0, 13, None, 2)
        for number, signal in enumerate(SIGNALS):
            assert capture.channel(number).stretches[0].first_level == signal.level
            assert edges_of(capture.channel(number)) == pytest.approx(signal.edges, abs=1e-9)
        assert decode_uart(capture.channel("channel 0"), 115200).data == MESSAGE * 2


LOGIC1 = {
    "columns": ("Time[s], Channel 0, Channel 1", lambda time, a, b: f"{time:.15f}, {a}, {b}"),
    "spaced": ("Time [s], Channel 0, Channel 1", lambda time, a, b: f"{time:.15f}, {a}, {b}"),
    "tabs": ("Time[s]\tChannel 0\tChannel 1", lambda time, a, b: f"{time:.15f}\t{a}\t{b}"),
    "samples": ("Sample, Channel 0, Channel 1", lambda time, a, b: f"{round(time * 4e6)}, {a}, {b}"),
    "hexadecimal": ("Time[s], Data[Hex]", lambda time, a, b: f"{time:.15f}, {0xA0 + a + 2 * b:X}"),
    "prefixed": ("Time[s], Data[Hex]", lambda time, a, b: f"{time:.15f}, 0x{a + 2 * b:02X}"),
}


@pytest.mark.parametrize("form", LOGIC1)
def test_logic_1_ends_at_its_last_change_and_loses_no_byte(form, tmp_path):
    header, row = LOGIC1[form]
    content = "\n".join([header, *(row(time, *levels) for time, levels in ROWS[:-1]), ""])
    with opened(tmp_path, content, sample_rate_hz=4e6) as capture:
        assert capture.doubt is None
        assert decode_uart(capture.channel(0), 115200).data == MESSAGE * 2
        assert edges_of(capture.channel(1)) == pytest.approx(SIGNALS[1].edges, abs=1e-9)


def test_times_may_be_negative(tmp_path):
    with opened(tmp_path, with_times(lambda time: f"{-(0.05 - time):.9f}")) as capture:
        assert capture.begin_s == -0.05
        assert edges_of(capture.channel(1))[0] == 0


def test_a_renamed_channel_goes_by_name_only(tmp_path):
    with opened(tmp_path, CLEAN.replace("Channel 0", '"Rover, vorn\x1b ü"').encode("cp1252")) as capture:
        assert capture.channel("rover, VORN? Ü") is capture.channels[0]
        with pytest.raises(InputError, match="lost its number"):
            capture.channel(0)


def test_no_data_is_a_gap_and_not_an_edge(tmp_path):
    with opened(tmp_path, "Time [s],A,B\n0,1,X\n1,0,0\n2,X,0\n3,1,1\n4,0,1\n5,0,1\n") as capture:
        assert capture.gaps_s(capture.channels) == ((0, 1), (2, 3))
        assert edges_of(capture.channel("A")).tolist() == [1, 4]


def test_a_bad_column_spoils_only_itself(tmp_path):
    content = "Time [s],A,B,Remarks\n0,1,1,start\n1,,0,\n2,1,0,\n3,1,0,"
    with opened(tmp_path, content) as capture:
        assert (edges_of(capture.channel("B")).tolist(), capture.doubt) == ([1], None)
        with pytest.raises(InputError, match="line 3: A is '', not 0, 1 or X"):
            capture.channel("A")
        assert "line 2: Remarks is 'start'" in detect_lines(capture).signals["Remarks"]


REFUSED = {
    "cut in a time": (CLEAN[:-12], "truncated: line 1.. is incomplete"),
    "cut in the levels": (CLEAN[:-3], "truncated"),
    "cut and saved again": (CLEAN[:-3] + "\n", "truncated"),
    "cut in UTF-16": (CLEAN.encode("utf-16")[:-7], "truncated"),
    "filled with zeros": (CLEAN + "\0" * 4096, "truncated"),
    "only a header": ("Time [s],Channel 0\n", "truncated"),
    "only blank lines": ("\n\n", "truncated"),
    "no header": (CLEAN.partition("\n")[2], "no header"),
    "commas for both": (CLEAN.replace(".", ","), "line 2: it is ambiguous.*decimal commas"),
    "thousands": (CLEAN.replace(",", ";").replace("1.050000000", "1.050.000.000"), "ambiguous.*thousands"),
    "samples with no rate": ("Sample, Channel 0\n0, 1\n5, 0\n", "(?s)ambiguous.*--sample-rate"),
    "two time columns": ("Time[s], A, Time[s], B\n0, 1, 0, 1\n", "several time columns"),
    "shown as a clock": (with_times(lambda time: f"51:{time:04.1f}"), "spreadsheet has rounded"),
    "sorted": ("Time [s],A\n2,1\n1,0\n", "line 3.*sorted"),
    "joined": (CLEAN + CLEAN, r"'Time \[s\]' is not a time"),
    "analog": ("Time [s],Channel 0\n0.0,3.291\n0.1,3.288\n", "(?s)'3.291', not 0, 1 or X.*digital channels"),
    "cut after a comma": (CLEAN[:-2], "truncated"),
    "decoded bytes": ("Time [s],Value,Parity Error,Framing Error\n0.1,H,,\n", "analyzer's results"),
    "not a number": ("Time [s],A\n0,1\nnan,0\n2,0\n", "line 3: 'nan' is not a time"),
    "days long": ("Time [s],A\n0,1\n1e6,1\n", "limit is 24 hours"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_the_cause_is_named(form, tmp_path):
    content, message = REFUSED[form]
    with pytest.raises(InputError, match=message):
        opened(tmp_path, content)


@pytest.mark.parametrize(
    "spell",
    [
        "{:.5f}".format,
        "{:.3f}".format,
        "{:.0f}".format,
        "{:.2E}".format,
        "{:.6g}".format,
        lambda time: f"{round(time, 5):.9f}",
    ],
)
def test_times_rounded_past_the_bit_are_refused(spell, tmp_path):
    with opened(tmp_path, with_times(spell)) as capture, pytest.raises(InputError, match="spreadsheet"):
        decode_uart(capture.channel(0), 115200)


def test_times_rounded_to_the_microsecond_still_decode(tmp_path):
    with opened(tmp_path, with_times("{:.6f}".format)) as capture:
        assert decode_uart(capture.channel(0), 115200).data == MESSAGE * 2


@pytest.fixture(scope="module")
def bench_csv():
    return logic2_csv([signal.sampled(4e6) for signal in bench_signals(1.6).values()], 1.6)


def test_detection_names_rounding(bench_csv, tmp_path):
    with opened(tmp_path, with_times("{:.4f}".format, bench_csv)) as capture:
        found = detect_lines(capture)
    with pytest.raises(InputError, match="100 µs, as if a spreadsheet"):
        found.require_all()


def test_a_file_cut_between_rows_is_never_judged(bench_csv, tmp_path):
    channels = dict(zip(ROLES, range(5), strict=True))
    with opened(tmp_path, bench_csv) as capture:
        assert np.allclose(decode_lines(capture, channels, System()).side_pulse_s, [0.05, 1.05])
    with opened(tmp_path, "".join(bench_csv.splitlines(True)[:5000])) as capture:
        for use in (lambda: decode_lines(capture, channels, System()), lambda: detect_lines(capture)):
            with pytest.raises(InputError, match="truncated: it lacks the last row"):
                use()


def test_a_file_that_fills_a_sheet_exactly_was_cut_by_it(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_rows, "_SHEET_ROWS", 4)
    with opened(tmp_path, "Time[s], A\n0, 1\n1, 0\n2, 1\n") as capture:
        assert "spreadsheet cuts" in str(capture.doubt)
