"""Several channels' changes on one grid of samples, a span at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from rig.waveform.capture import Capture, Channel, Progress
from rig.waveform.formats.listed_levels import NO_DATA, Levels
from rig.waveform.traffic import Indices

# Sample numbers, each once, and the level from each on.
Changes = tuple[Indices, Levels]

# After the last change of a file that does not mark its end, so that a last byte at 4800 baud is whole.
_OPEN_END_S = 0.0025


class Timeline:
    def __init__(
        self, capture: Capture, channels: Sequence[Channel], rate_hz: int, progress: Progress | None
    ) -> None:
        self.channels = channels
        self.rate_hz = rate_hz
        self.lost_pulses = 0
        self._capture = capture
        self._progress = progress
        end_s = capture.end_s + _OPEN_END_S * any(channel.open_ended for channel in channels)
        self.samples = max(1, round((end_s - capture.begin_s) * rate_hz))
        self._sources = [self._changes(channel) for channel in channels]
        self._held = [next(source) for source in self._sources]

    def changes_before(self, stop: int) -> list[Changes]:
        """For each channel, those since the last call."""
        taken = [self._take(index, stop) for index in range(len(self.channels))]
        if self._progress:
            self._progress(stop / self.samples)
        return taken

    def windows(self) -> Iterator[list[Changes]]:
        """The whole capture, in spans that hold about a chunk of edges."""
        stop = 0
        while stop < self.samples:
            stop = min(self.samples, *(int(samples[-1]) + 1 for samples, _ in self._held))
            yield self.changes_before(stop)

    def _take(self, index: int, stop: int) -> Changes:
        pieces = [self._held[index]]
        while pieces[-1][0][-1] < stop:
            pieces.append(next(self._sources[index]))
        samples, levels = (np.concatenate(part) for part in zip(*pieces, strict=True))
        cut = int(np.searchsorted(samples, stop))
        self._held[index] = samples[cut:], levels[cut:]
        # Of several changes within a sample, the last stands.
        last = np.diff(samples[:cut], append=stop) > 0
        self.lost_pulses += int(
            ((np.diff(np.flatnonzero(last), prepend=-1) // 2)[samples[:cut][last] > 0]).sum()
        )
        return samples[:cut][last], levels[:cut][last]

    def _changes(self, channel: Channel) -> Iterator[Changes]:
        """No chunk is empty, and the last lies past the end."""
        yield np.zeros(1, np.int64), np.array([NO_DATA], np.uint8)
        for stretch in channel.stretches:
            level = stretch.first_level
            yield self._samples(np.array([stretch.begin_s])), np.array([level], np.uint8)
            for edges_s in stretch.edges_s():
                yield self._samples(edges_s), ((np.arange(1, len(edges_s) + 1) + level) & 1).astype(np.uint8)
                level ^= len(edges_s) & 1
            if stretch.end_s < self._capture.end_s:
                yield self._samples(np.array([stretch.end_s])), np.array([NO_DATA], np.uint8)
        yield np.array([self.samples]), np.array([NO_DATA], np.uint8)

    def _samples(self, times_s: np.ndarray) -> Indices:
        # Not half: times that lie halfway between samples would then fall to either side by chance.
        samples = np.floor((times_s - self._capture.begin_s) * self.rate_hz + 0.51)
        return np.clip(samples, 0, self.samples).astype(np.int64)
