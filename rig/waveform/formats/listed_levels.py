"""Gathers one channel's edges from a file that lists levels."""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rig.waveform.capture import Stretch
from rig.waveform.formats import size_limits
from rig.waveform.formats.edge_store import EdgeStore
from rig.waveform.traffic import Times

Levels = NDArray[np.uint8]

# Beside the levels 0 and 1.
NO_DATA = 2


class LevelRecorder:
    def __init__(self, source: Path) -> None:
        self._source = source
        self._store = EdgeStore(source)
        self._level = NO_DATA
        self._stretches: list[Stretch] = []
        # The open stretch's first level, its beginning, and its first edge's place in the store.
        self._opened = (0, 0.0, 0)

    def feed(self, times_s: Times, levels: Levels) -> None:
        """Each level holds from its time on, and may repeat the one before."""
        before = np.concatenate(([np.uint8(self._level)], levels))[:-1]
        changed = levels != before
        times_s, levels, before = times_s[changed], levels[changed], before[changed]
        done = 0
        for index in np.flatnonzero((levels == NO_DATA) | (before == NO_DATA)).tolist():
            self._store.append(times_s[done:index])
            done = index + 1
            if levels[index] == NO_DATA:
                self._end_stretch(float(times_s[index]))
            else:
                self._opened = (int(levels[index]), float(times_s[index]), self._store.count)
        self._store.append(times_s[done:])
        if len(levels):
            self._level = int(levels[-1])

    def finish(self, end_s: float) -> list[Stretch]:
        if self._level != NO_DATA:
            self._end_stretch(end_s)
            self._level = NO_DATA
        return self._stretches

    def close(self) -> None:
        self._store.close()

    def _end_stretch(self, end_s: float) -> None:
        level, begin_s, first = self._opened
        size_limits.check_count(self._source, len(self._stretches), size_limits.MAX_GAPS, "gaps")
        self._stretches.append(
            Stretch(level, begin_s, end_s, partial(self._store.read, first, self._store.count))
        )
