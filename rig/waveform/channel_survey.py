"""What one channel carries, judged from its first edges alone."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rig.errors import InputError
from rig.protocol.frames import Frame, find_frames
from rig.waveform.capture import Channel, Stretch
from rig.waveform.framing import PARITIES
from rig.waveform.pulse_edges import rising_edges_s
from rig.waveform.sampling import MIN_SAMPLES_PER_BIT, grid_s, rounding_step_s
from rig.waveform.traffic import Times
from rig.waveform.uart import MAX_BAUD, decode_uart

USUAL_BAUDS = (4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
_EPOCH_RATES_HZ = (1, 2, 4, 5, 8, 10)
# Half a minute of the front rover's line.
_SURVEY_EDGES = 1 << 18
# Several epochs, on which each baud and polarity is tried.
_TRIAL_EDGES = 1 << 13
_FEWEST_UART_EDGES = 40
_USUAL_BAUD_TOLERANCE = 0.03
# A played bench's pulses jitter by milliseconds.
_PERIOD_TOLERANCE = 0.08


@dataclass(frozen=True, eq=False)
class SerialLine:
    channel: Channel
    baud: int
    inverted: bool
    parity: str
    # Those with a good checksum.
    frames: list[Frame]


@dataclass(frozen=True, eq=False)
class PulseLine:
    channel: Channel
    rate_hz: int
    rises_s: Times
    falls_s: Times
    # Of a period.
    high_share: float

    def leading_edges_s(self, inverted: bool) -> Times:
        return self.falls_s if inverted else self.rises_s


@dataclass(frozen=True, eq=False)
class OtherLine:
    channel: Channel
    # Completes a sentence that begins with the channel's name.
    description: str


Line = SerialLine | PulseLine | OtherLine


def survey(channel: Channel) -> Line:
    head, edges_s = first_edges(channel, _SURVEY_EDGES)
    if channel.fault:
        return OtherLine(channel, f"cannot be read: {channel.fault.cause.rstrip('.')}")
    if not channel.stretches:
        return OtherLine(channel, "holds no data")
    if not len(edges_s):
        return OtherLine(
            channel, f"is silent, and stays {'high' if head.stretches[0].first_level else 'low'}"
        )
    return _as_serial(channel, head, edges_s) or _as_pulse(channel, head) or _as_other(channel, edges_s)


def first_edges(channel: Channel, most_edges: int) -> tuple[Channel, Times]:
    """The channel up to so many edges, held in memory, and those edges."""
    stretches, pieces, left = [], [np.empty(0)], most_edges
    for stretch in channel.stretches:
        chunks = []
        for chunk in stretch.edges_s():
            chunks.append(chunk[:left])
            left -= len(chunks[-1])
            if not left:
                break
        end_s = stretch.end_s if left else float(chunks[-1][-1])
        stretches.append(Stretch(stretch.first_level, stretch.begin_s, end_s, partial(iter, chunks)))
        pieces += chunks
        if not left:
            break
    return replace(channel, stretches=stretches), np.concatenate(pieces)


def guess_baud(edges_s: Times) -> int | None:
    """From the widths of the pulses, if they are whole numbers of one bit."""
    widths_s = np.diff(edges_s[:_TRIAL_EDGES])
    if len(widths_s) < _FEWEST_UART_EDGES:
        return None
    bit_s = float(np.quantile(widths_s, 0.15))
    if not 1 / MAX_BAUD <= bit_s <= 1 / 300:
        return None
    for most_bits in (1, 3, 9):
        bits = np.rint(widths_s / bit_s)
        within = (bits >= 1) & (bits <= most_bits)
        if not within.any():
            return None
        bit_s = float(widths_s[within].sum() / bits[within].sum())
    if np.mean(np.abs(widths_s[within] / bit_s - bits[within]) < 0.35) < 0.9 or not (bits[within] > 1).any():
        return None
    usual = [baud for baud in USUAL_BAUDS if abs(baud * bit_s - 1) < _USUAL_BAUD_TOLERANCE]
    return usual[0] if usual else int(float(f"{1 / bit_s:.3g}"))


def _framed_bytes(channel: Channel, baud: int, inverted: bool) -> int:
    # A baud that is too fast for the sample rate is merely not this line's.
    with suppress(InputError):
        return sum(len(frame.raw) for frame in find_frames(decode_uart(channel, baud, "none", inverted).data))
    return 0


def _as_serial(channel: Channel, head: Channel, edges_s: Times) -> SerialLine | None:
    """Only a good checksum proves a baud and a polarity: a wrong polarity also gives clean-looking bytes."""
    if len(edges_s) < _FEWEST_UART_EDGES:
        return None
    measured = guess_baud(edges_s)
    bauds = dict.fromkeys([measured, *USUAL_BAUDS] if measured else USUAL_BAUDS)
    choices = [(baud, inverted) for baud in bauds for inverted in (False, True)]
    # The longer trial is for a line that begins with noise, as one does while its sender is off.
    for trial in (first_edges(head, _TRIAL_EDGES)[0], head)[: 1 + (len(edges_s) > _TRIAL_EDGES)]:
        scores = [_framed_bytes(trial, *choice) for choice in choices]
        if max(scores):
            baud, inverted = choices[scores.index(max(scores))]
            parity = min(PARITIES, key=partial(_fault_share, trial, baud, inverted))
            frames = list(find_frames(decode_uart(head, baud, parity, inverted).data))
            return SerialLine(channel, baud, inverted, parity, frames)
    return None


def _fault_share(channel: Channel, baud: int, inverted: bool, parity: str) -> float:
    """In tenths, so that a few damaged bytes do not choose the parity."""
    line = decode_uart(channel, baud, parity, inverted)
    return round((len(line.framing_errors) + len(line.parity_errors)) / max(1, len(line.data)), 1)


def _as_pulse(channel: Channel, head: Channel) -> PulseLine | None:
    rises_s, falls_s = rising_edges_s(head), rising_edges_s(head, inverted=True)
    if not len(rises_s) or not len(falls_s):
        return None
    if len(rises_s) > 1:
        steps_s = np.diff(rises_s)
        rate_hz = min(_EPOCH_RATES_HZ, key=lambda rate: abs(rate * float(np.median(steps_s)) - 1))
        if np.mean(np.abs(steps_s * rate_hz - 1) < _PERIOD_TOLERANCE) < 0.6:
            return None
    elif head.stretches[-1].end_s - head.stretches[0].begin_s < 2:
        # So short a capture has room for only one of the side rover's pulses.
        rate_hz = 1
    else:
        return None
    before = np.maximum(np.searchsorted(rises_s, falls_s) - 1, 0)
    high_share = float(np.median((falls_s - rises_s[before]) * rate_hz % 1))
    return PulseLine(channel, rate_hz, rises_s, falls_s, high_share)


def _as_other(channel: Channel, edges_s: Times) -> OtherLine:
    if len(edges_s) < _FEWEST_UART_EDGES:
        return OtherLine(channel, f"changes only {len(edges_s)} times, and not as a timepulse does")
    rounding_s = rounding_step_s(edges_s) if channel.rounded else 0
    step_s = max(channel.sample_s or 0, grid_s(edges_s, 0) or 0, rounding_s)
    short_s = float(np.quantile(np.diff(edges_s), 0.15))
    if short_s < (MIN_SAMPLES_PER_BIT - 0.5) * step_s:
        if step_s == rounding_s:
            return OtherLine(
                channel, f"has times in steps of {step_s * 1e6:g} µs, as if a spreadsheet had rounded them"
            )
        return OtherLine(channel, f"is noise, or is sampled too coarsely at {1e-6 / step_s:g} MS/s")
    if baud := guess_baud(edges_s):
        return OtherLine(channel, f"looks like a UART at {baud} baud, with no good UBX or NMEA message")
    return OtherLine(channel, "is neither a UART line nor a timepulse: noise, or another signal")
