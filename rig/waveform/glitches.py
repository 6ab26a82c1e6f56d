"""Takes ringing and short glitches out of a stream of edges."""

from collections.abc import Iterable, Iterator

import numpy as np

from rig.waveform.traffic import Times

# Even, so that cutting an endless train of short pulses here leaves the level as it was.
_MOST_HELD_EDGES = 256


class GlitchFilter:
    """Edges closer than `shortest_s` form a cluster, which leaves one edge or none.

    The edge that stays is the cluster's first if `keep_first`, which suits ringing. Otherwise it is
    placed so that the line spends as long at each level as it did, which suits a spike near an edge.
    A cluster that lasts less than `least_span_s` is left as it is. One that leaves no edge, and lasts
    `noted_span_s` or more, has its time put in `noted_s`.
    """

    def __init__(
        self,
        shortest_s: float,
        *,
        keep_first: bool = False,
        least_span_s: float = 0.0,
        noted_span_s: float | None = None,
    ) -> None:
        self.removed_pulses = 0
        self.noted_s: list[Times] = []
        self._noted_span_s = noted_span_s
        self._shortest_s = shortest_s
        self._keep_first = keep_first
        self._least_span_s = least_span_s

    def __call__(self, chunks: Iterable[Times]) -> Iterator[Times]:
        held = np.empty(0)
        for chunk in chunks:
            edges_s = np.concatenate((held, chunk))
            apart = edges_s[1:] - edges_s[:-1] >= self._shortest_s
            # The last cluster may go on in the next chunk.
            cut = len(apart) - int(apart[::-1].argmax()) if apart.any() else 0
            cut += max(0, len(edges_s) - cut - _MOST_HELD_EDGES) // 2 * 2
            held = edges_s[cut:]
            if cut and len(clean := self._collapse(edges_s[:cut], apart[: cut - 1])):
                yield clean
        if len(held) and len(clean := self._collapse(held, np.zeros(len(held) - 1, np.bool_))):
            yield clean

    def _collapse(self, edges_s: Times, apart: np.ndarray) -> Times:
        if apart.all():
            return edges_s
        firsts = np.flatnonzero(np.concatenate(([True], apart)))
        sizes = np.diff(firsts, append=len(edges_s))
        if self._least_span_s:
            alone = np.repeat(edges_s[firsts + sizes - 1] - edges_s[firsts] < self._least_span_s, sizes)
            alone[firsts] = True
            firsts = np.flatnonzero(alone)
            sizes = np.diff(firsts, append=len(edges_s))
        times_s = edges_s[firsts]
        if self._noted_span_s is not None:
            lasting = edges_s[firsts + sizes - 1] - times_s >= self._noted_span_s
            self.noted_s.append(times_s[lasting & (sizes & 1 == 0)])
        if not self._keep_first:
            signed_s = edges_s - np.repeat(times_s, sizes)
            signed_s[1::2] *= -1
            times_s += np.abs(np.add.reduceat(signed_s, firsts))
        kept_s = times_s[sizes & 1 == 1]
        self.removed_pulses += (len(edges_s) - len(kept_s)) // 2
        return kept_s
