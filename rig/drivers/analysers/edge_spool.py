"""Turns a stream of samples into each channel's edges, on disk, so that memory stays flat."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rig.drivers.analysers.staged_export import file_name
from rig.waveform.formats.saleae_binary import write_digital

_READ_BYTES = 1 << 20


class EdgeSpool:
    def __init__(self, channels: Sequence[int], sample_bytes: int, folder: Path) -> None:
        self.samples = 0
        self._channels = channels
        self._sample_bytes = sample_bytes
        self._mask = sum(1 << channel for channel in channels)
        self._partial = b""
        self._first = self._last = 0
        # It has no name, so not even a kill leaves it behind.
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._change = np.dtype([("sample", "<u8"), ("toggled", f"<u{sample_bytes}")])

    def feed(self, data: bytes) -> None:
        data = self._partial + data
        count = len(data) // self._sample_bytes
        self._partial = data[count * self._sample_bytes :]
        if not count:
            return
        levels = np.frombuffer(data, self._change["toggled"], count)
        if not self.samples:
            self._first = self._last = int(levels[0])
        toggled = np.empty_like(levels)
        toggled[0] = int(levels[0]) ^ self._last
        np.bitwise_xor(levels[1:], levels[:-1], out=toggled[1:])
        toggled &= self._mask
        where = np.flatnonzero(toggled != 0)
        changes = np.empty(len(where), self._change)
        changes["sample"] = where + self.samples
        changes["toggled"] = toggled[where]
        self._file.write(changes.tobytes())
        self._last = int(levels[-1])
        self.samples += count

    def export(self, folder: Path, rate_hz: int) -> None:
        for channel in self._channels:
            level = (self._first >> channel) & 1
            edges_s = self._edges_s(channel, rate_hz)
            write_digital(folder / file_name(channel), level, 0.0, self.samples / rate_hz, edges_s)

    def _edges_s(self, channel: int, rate_hz: int) -> Iterator[np.ndarray]:
        self._file.seek(0)
        while block := self._file.read(_READ_BYTES // self._change.itemsize * self._change.itemsize):
            changes = np.frombuffer(block, self._change)
            yield changes["sample"][changes["toggled"] & (1 << channel) != 0] / rate_hz

    def close(self) -> None:
        self._file.close()
