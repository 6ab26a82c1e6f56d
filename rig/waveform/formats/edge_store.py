"""Holds the edges of a format that cannot be read a channel at a time."""

import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rig.errors import BenchError
from rig.waveform.capture import CHUNK_EDGES
from rig.waveform.formats import size_limits
from rig.waveform.traffic import Times

_IN_MEMORY_BYTES = 2 << 20
_EDGE_BYTES = 8


class EdgeStore:
    """One channel's edges: in memory while they are few, then in a nameless temporary file."""

    def __init__(self, source: Path) -> None:
        self.count = 0
        self._source = source
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)

    def append(self, edges_s: Times) -> None:
        size_limits.check_count(
            self._source, self.count + len(edges_s), size_limits.MAX_EDGES_PER_CHANNEL, "edges"
        )
        try:
            self._file.seek(self.count * _EDGE_BYTES)
            self._file.write(edges_s.tobytes())
        except OSError as error:
            raise BenchError(
                f"The edges of {self._source} do not fit in {tempfile.gettempdir()}: {error.strerror}.",
                "Free some disk space, or point TMPDIR at a larger disk.",
            ) from None
        self.count += len(edges_s)

    def read(self, first: int = 0, stop: int | None = None) -> Iterator[Times]:
        stop = self.count if stop is None else stop
        for start in range(first, stop, CHUNK_EDGES):
            self._file.seek(start * _EDGE_BYTES)
            yield np.frombuffer(self._file.read(min(CHUNK_EDGES, stop - start) * _EDGE_BYTES), np.float64)
