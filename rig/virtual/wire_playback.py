"""Plays a capture's rover lines and pulses onto the virtual wires, each at its recorded time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rig.scenario.schedule import PULSE_WIDTH_S
from rig.virtual.event_clock import NS_PER_S
from rig.virtual.virtual_bench import VirtualBench
from rig.virtual.wire import BITS_PER_BYTE, Burst, LevelWire, UartWire
from rig.virtual.wire_recorder import WireRecorder
from rig.waveform.formats.saleae_binary import open_saleae
from rig.waveform.traffic import Traffic, UartBytes
from rig.waveform.uart import decode_uart

# Bytes whose starts are further from a byte's time apart than this share are not back to back.
_ABREAST_SHARE = 0.04
# Within what a receiving UART takes.
_BAUD_SHARE = 0.02
# Fine enough that the sampling adds nothing to a turnaround.
_SAMPLE_RATE_HZ = 100_000_000


class Playback:
    """The capture begins now. It plays as the bench's clock runs, until `end_ns`."""

    def __init__(self, bench: VirtualBench, traffic: Traffic) -> None:
        self._clock = bench.clock
        self._begin_s = traffic.begin_s
        with self._clock.lock:
            self.begin_ns = self._clock.now_ns
            self.end_ns = self._at_ns(traffic.end_s)
            self._recorder = WireRecorder(self._clock, {0: bench.uarts["output"]}, _SAMPLE_RATE_HZ)
            self._clock.call_at(self.end_ns, self._recorder.stop)
            for rover in ("front", "side"):
                self._queue_next(
                    bench.uarts[f"{rover}_uart"], self._bursts(getattr(traffic, f"{rover}_uart"))
                )
                edges_s = getattr(traffic, f"{rover}_pulse_s").tolist()
                levels = (
                    (at_s + late_s, level)
                    for at_s in edges_s
                    for late_s, level in ((0, 1), (PULSE_WIDTH_S, 0))
                )
                self._drive(bench.pulses[f"{rover}_pulse"], 0, levels)

    def output(self, baud: int) -> UartBytes:
        """What the board has sent by the end, on the capture's axis of time."""
        with TemporaryDirectory(prefix="rig-reproduce-") as folder:
            self._recorder.write(0, Path(folder, "digital_0.bin"))
            with open_saleae(Path(folder)) as capture:
                line = decode_uart(replace(capture.channel(0), sampled_finely=True), baud)
        return replace(
            line, start_s=line.start_s + self._begin_s, misshapen_s=line.misshapen_s + self._begin_s
        )

    def _at_ns(self, capture_s: float) -> int:
        return self.begin_ns + round((capture_s - self._begin_s) * NS_PER_S)

    def _bursts(self, line: UartBytes) -> Iterator[Burst]:
        """Each at the baud that its bytes' times show, so that its last byte is on time too."""
        apart = np.flatnonzero(np.abs(np.diff(line.start_s) / line.byte_s - 1) > _ABREAST_SHARE) + 1
        cuts = np.unique(
            np.concatenate([[0, len(line.data)], apart, line.framing_errors, line.framing_errors + 1])
        )
        broken = set(line.framing_errors.tolist())
        for first, end in pairwise(cuts.tolist()):
            start_s = line.start_s.item(first)
            byte_s = (
                (line.start_s.item(end - 1) - start_s) / (end - 1 - first) if end - first > 1 else line.byte_s
            )
            byte_s = min(max(byte_s, line.byte_s * (1 - _BAUD_SHARE)), line.byte_s * (1 + _BAUD_SHARE))
            yield Burst(self._at_ns(start_s), BITS_PER_BYTE / byte_s, line.data[first:end], first in broken)

    def _queue_next(self, wire: UartWire, bursts: Iterator[Burst]) -> None:
        """A burst ahead, since a UART must know in time that its line is not about to go idle."""
        if burst := next(bursts, None):
            wire.send(burst.data, burst.baud, burst.start_ns, framing_error=burst.framing_error)
            self._clock.call_at(burst.start_ns, partial(self._queue_next, wire, bursts))

    def _drive(self, wire: LevelWire, level: int, levels: Iterator[tuple[float, int]]) -> None:
        wire.drive(level)
        if change := next(levels, None):
            self._clock.call_at(self._at_ns(change[0]), partial(self._drive, wire, change[1], levels))
