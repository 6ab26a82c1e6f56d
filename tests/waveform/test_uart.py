import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.errors import InputError
from rig.waveform.pulse_edges import rising_edges_s
from rig.waveform.synthesis import uart_edges
from rig.waveform.uart import decode_uart
from tests.waveform.signals import Signal, channel_of, pulses, uart

BAUD = 115200
BIT = 1 / BAUD
DATA = random.Random(1).randbytes(400)


@given(
    bursts=st.lists(st.binary(min_size=1, max_size=40), min_size=1, max_size=4),
    parity=st.sampled_from(["none", "even", "odd"]),
    inverted=st.booleans(),
    error=st.floats(-0.02, 0.02),
    rate_hz=st.sampled_from([5e5, 1e6, 4e6, 24e6]),
    chunk=st.sampled_from([1, 2, 7, 64, 1 << 16]),
)
def test_any_bytes_come_back_with_their_times(bursts, parity, inverted, error, rate_hz, chunk):
    starts = [0.001 + 0.005 * index for index in range(len(bursts))]
    signal = uart(zip(starts, bursts, strict=True), BAUD * (1 + error), parity).sampled(rate_hz)
    channel = channel_of(signal.inverted() if inverted else signal, 0.03, chunk=chunk)
    line = decode_uart(channel, BAUD, parity, inverted)
    assert line.data == b"".join(bursts)
    assert len(line.framing_errors) == len(line.parity_errors) == line.glitches == 0
    assert line.start_s[-len(bursts[-1])] == pytest.approx(starts[-1], abs=1 / rate_hz)


@pytest.mark.parametrize("parity", ["none", "even", "odd"])
def test_synthesis_agrees_with_bit_by_bit_construction(parity):
    assert uart_edges(DATA, 0.5, BAUD, parity) == pytest.approx(
        uart([(0.5, DATA)], BAUD, parity).edges, abs=1e-12
    )


def test_a_byte_ends_with_its_stop_bit():
    line = decode_uart(channel_of(uart([(0.1, b"ab")], BAUD, "even"), 1), BAUD, "even")
    assert line.end_s(1) == pytest.approx(0.1 + 22 * BIT, abs=1e-12)


def test_the_wrong_parity_marks_every_byte():
    line = decode_uart(channel_of(uart([(0.1, DATA)], BAUD, "even"), 1), BAUD, "odd")
    assert (line.data, len(line.parity_errors), len(line.framing_errors)) == (DATA, len(DATA), 0)


def test_a_bad_stop_bit_and_a_break_are_kept_and_listed():
    parts = [uart([(0.1, b"a")], BAUD), uart([(0.2, b"b")], BAUD, stop=(0,)), uart([(0.5, b"c")], BAUD)]
    edges = np.sort(np.concatenate([*(part.edges for part in parts), [0.3, 0.4]]))
    line = decode_uart(channel_of(Signal(1, edges), 1), BAUD)
    assert (line.data, line.framing_errors.tolist()) == (b"ab\0c", [1, 2])


@pytest.mark.parametrize("place", np.arange(0.05, 0.9, 0.1))
def test_a_spike_anywhere_in_a_bit_changes_no_byte(place):
    spikes = 0.1 + (np.arange(0, 10 * len(DATA), 7) + place) * BIT
    line = decode_uart(
        channel_of(uart([(0.1, DATA)], BAUD).with_spikes(spikes, 0.1 * BIT), 1, chunk=101), BAUD
    )
    assert (line.data, len(line.framing_errors), line.glitches) == (DATA, 0, len(spikes))


def test_ringing_on_every_edge_changes_no_byte_and_no_time():
    clean = uart([(0.1, DATA)], BAUD)
    line = decode_uart(channel_of(clean.with_spikes(clean.edges + 4e-9, 2e-9), 1), BAUD)
    assert line.data == DATA
    assert line.start_s == pytest.approx(0.1 + np.arange(len(DATA)) * 10 * BIT, abs=1e-8)


@pytest.mark.parametrize("low_bits", [0.2, 0.35])
@pytest.mark.parametrize("chunk", [100, 1 << 16])
def test_a_line_that_oscillates_gives_no_bytes(low_bits, chunk):
    signal = uart([(0.1, b"up")], BAUD).with_spikes(0.01 + np.arange(2000) * 0.58 * BIT, low_bits * BIT)
    assert decode_uart(channel_of(signal, 1, chunk=chunk), BAUD).data == b"up"


def test_a_capture_that_begins_amid_a_burst_has_no_false_errors():
    text = b"$GNGGA,113648.20,4142.3880544,N,00031.4725051,E,4,12,0.58,278.090,M,49.5,M,,*4F\r\n"
    whole = uart([(0, text)], BAUD)
    for cut_bits in np.arange(0.3, 300, 1):
        cut = Signal(int(whole.at(cut_bits * BIT)), whole.edges[whole.edges > cut_bits * BIT])
        line = decode_uart(channel_of(cut, 1, begin=cut_bits * BIT), BAUD)
        assert len(line.framing_errors) == 0
        assert line.data.endswith(text[int(cut_bits / 10) + 4 :])


def test_a_byte_cut_off_by_the_end_is_dropped():
    signal = uart([(0.1, b"abc")], BAUD)
    end = 0.1 + 25 * BIT
    assert decode_uart(channel_of(Signal(1, signal.edges[signal.edges < end]), end), BAUD).data == b"ab"


@pytest.mark.parametrize("rate_hz", [1e5, 2e5, 2.5e5])
def test_too_few_samples_a_bit_are_refused_from_the_edges_alone(rate_hz):
    with pytest.raises(InputError, match=f"sampled too coarsely: {rate_hz / 1e6:g} MS/s"):
        decode_uart(channel_of(uart([(0.1, DATA)], BAUD).sampled(rate_hz), 1), BAUD)


def test_a_round_baud_is_not_taken_for_coarse_sampling():
    assert decode_uart(channel_of(uart([(0.1, DATA)], 250000), 1), 250000).data == DATA


@pytest.mark.parametrize("width", [2e-5, 0.001, 0.1])
@pytest.mark.parametrize("inverted", [False, True])
def test_pulses_keep_their_first_edge_through_ringing_and_spikes(width, inverted):
    clean = pulses(0.05, 0.2, width, 3)
    noisy = clean.with_spikes(clean.edges + 4e-9, 2e-9).with_spikes(np.arange(0.013, 3, 0.0371), 1e-6)
    channel = channel_of(noisy.inverted() if inverted else noisy, 3, chunk=50)
    assert rising_edges_s(channel, inverted) == pytest.approx(clean.edges[::2], abs=1e-12)


def test_a_glitch_of_microseconds_is_not_a_pulse():
    clean = pulses(0.05, 1, 0.1, 5)
    noisy = clean.with_spikes([0.07, 0.5, 1.9, 3.3], 2e-4)
    assert rising_edges_s(channel_of(noisy, 5)) == pytest.approx(clean.edges[::2])
