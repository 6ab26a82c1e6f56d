"""The output's baud, measured from its edges."""

from dataclasses import replace

import numpy as np
import pytest

from rig.analysis.output_line import looks_like_wrong_baud
from rig.waveform.baud import measure_text_baud
from rig.waveform.uart import decode_uart
from tests.waveform.signals import channel_of, uart

TEXT = b"$PAOGI,120000.20,4807.0380000,N,01131.0000000,E,4,24,0.60,545.400,M,1.0,000.02,054.70,T*5B\r\n"


def line(baud, rate_hz=4e6):
    return channel_of(uart([(0.1 + 0.2 * n, TEXT) for n in range(9)], baud).sampled(rate_hz), 2)


@pytest.mark.parametrize("rate_hz", [5e5, 4e6])
@pytest.mark.parametrize("baud", [112_000, 115_200, 116_000, 118_500])
def test_a_readable_line_is_measured_to_a_fifth_of_a_percent(baud, rate_hz):
    channel = line(baud, rate_hz)

    assert measure_text_baud(channel, decode_uart(channel, 115200), False) == pytest.approx(baud, rel=0.002)


def test_an_inverted_line_with_pauses_between_its_bytes_is_measured_too():
    starts_s = 0.1 + np.arange(len(TEXT) * 5) * 10.45 / 115200
    signal = uart([(at_s, bytes([byte])) for at_s, byte in zip(starts_s, TEXT * 5, strict=True)], 115200)
    channel = channel_of(signal.inverted(), 1)

    decoded = decode_uart(channel, 115200, inverted=True)

    assert measure_text_baud(channel, decoded, True) == pytest.approx(115200, rel=1e-4)


@pytest.mark.parametrize("baud", [1200, 4800, 9600, 10000, 38400, 57600, 100000, 230400, 460800, 921600])
def test_a_line_at_any_other_baud_is_named_with_that_baud(baud):
    signal = uart([(0.1, TEXT * 9)], baud).sampled(12e6)
    channel = replace(channel_of(signal, 9), sampled_finely=True)

    decoded = decode_uart(channel, 115200)

    assert looks_like_wrong_baud(decoded)
    assert measure_text_baud(channel, decoded, False) == pytest.approx(baud, rel=0.01)


def test_an_imported_line_at_9600_baud_is_not_taken_for_coarse_sampling():
    assert looks_like_wrong_baud(decode_uart(channel_of(uart([(0.1, TEXT * 9)], 9600), 2), 115200))


def test_a_silent_line_has_no_baud():
    channel = channel_of(uart([(0.1, b"\xff")], 115200), 1)

    assert measure_text_baud(channel, decode_uart(channel, 115200), False) is None
