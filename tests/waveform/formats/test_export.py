import random

import numpy as np
import pytest

from rig.errors import InputError
from rig.waveform.formats import writers
from rig.waveform.formats.by_content import open_capture
from rig.waveform.formats.writers import export_capture
from rig.waveform.uart import decode_uart
from tests.waveform.signals import (
    capture_of,
    channel_of,
    edges_of,
    pulses,
    sigrok_bytes,
    silent,
    uart,
    write_saleae,
    write_saleae_chunks,
)

DATA = random.Random(2).randbytes(300)
both_formats = pytest.mark.parametrize("suffix", [".sr", ".vcd"])


@both_formats
@pytest.mark.parametrize(
    ("baud", "rate_hz"), [(230400, 4e6), (921600, 4e6), (921600, 24e6), (115200, None), (250000, None)]
)
def test_sigrok_decodes_a_saleae_capture_to_the_bytes_sent(suffix, baud, rate_hz, tmp_path, sigrok):
    line = uart([(-0.009, DATA)], baud)
    signals = [silent()] * 9 + [line.sampled(rate_hz) if rate_hz else line]
    out = tmp_path / f"out{suffix}"
    with open_capture(write_saleae(tmp_path / "in", signals, 0.02, begin=-0.01)) as capture:
        assert export_capture(capture, out).sample_rate_hz == (rate_hz or 1e7)
    assert sigrok_bytes(out, "D9", baud) == DATA
    with open_capture(out) as capture:
        assert (capture.end_s, capture.doubt) == (pytest.approx(0.03), None)
        assert edges_of(capture.channel(9)) == pytest.approx(signals[9].edges + 0.01, abs=6e-8)


@both_formats
def test_no_edge_is_lost_between_chunks_or_members(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "_MEMBER_SAMPLES", 997)
    signals = [uart([(0.001, DATA)], 115200).sampled(1e6), pulses(0.000997, 0.004, 0.001, 0.03), silent(1)]
    capture = capture_of([], 0.03)
    capture.channels = [channel_of(signal, 0.03, number, chunk=7) for number, signal in enumerate(signals)]
    assert export_capture(capture, tmp_path / f"out{suffix}").lost_pulses == 0
    with open_capture(tmp_path / f"out{suffix}") as copy:
        for channel, signal in zip(copy.channels, signals, strict=True):
            assert channel.stretches[0].first_level == signal.level
            assert edges_of(channel) == pytest.approx(signal.edges, abs=1e-12)


@both_formats
def test_odd_names_and_an_open_end_survive(suffix, tmp_path, sigrok):
    rows = [f"{time:.15f}, {index % 2}, 0" for index, time in enumerate(uart([(0.001, b"ok")], 9600).edges)]
    (tmp_path / "in.csv").write_text("\n".join(['Time[s], "rx,a=b", $end x', "0.0, 1, 0", *rows]))
    with open_capture(tmp_path / "in.csv") as capture:
        export_capture(capture, tmp_path / f"out{suffix}")
    assert sigrok_bytes(tmp_path / f"out{suffix}", "rx_a_b", 9600) == b"ok"


def test_pulses_shorter_than_a_sample_are_counted(tmp_path):
    signal = uart([(0.001, DATA)], 115200).with_spikes([0.0002, 0.0004, 0.0006], 2e-9)
    assert export_capture(capture_of([signal], 0.03), tmp_path / "out.sr", (), 1e6).lost_pulses == 3
    with open_capture(tmp_path / "out.sr") as copy:
        assert decode_uart(copy.channel(0), 115200).data == DATA


def test_a_gap_is_kept_or_refused_and_the_earlier_file_stays(tmp_path):
    folder = write_saleae_chunks(tmp_path / "in", [pulses(0.05, 0.2, 0.1, 1)], [(0, 0.3), (0.6, 1)])
    (tmp_path / "out.sr").write_text("earlier")
    with open_capture(folder) as capture:
        export_capture(capture, tmp_path / "out.vcd")
        with pytest.raises(InputError, match=r"no data from 0\.3"):
            export_capture(capture, tmp_path / "out.sr")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out.sr", "out.vcd"]
    assert (tmp_path / "out.sr").read_text() == "earlier"
    with open_capture(tmp_path / "out.vcd") as copy:
        assert np.allclose(copy.gaps_s(copy.channels), [(0.3, 0.6)])


def test_a_session_that_could_not_be_read_again_is_not_written(tmp_path):
    with pytest.raises(InputError, match="lower --resample"):
        export_capture(capture_of([silent()], 3600), tmp_path / "out.sr", (), 5e8)
