"""Finds the pulses on a serial line that no UART could have sent."""

import numpy as np

from rig.waveform.sampling import grid_s
from rig.waveform.traffic import Times

# A board's UART samples a sixteenth of a bit apart, and outvotes anything much shorter than this.
FELT_BITS = 0.1
# At three samples a bit, the fewest that are decoded, a true bit seems at least two thirds long.
_SHORTEST_BITS = 0.62
# Sampling, slow edges and an error of the baud move all edges off the bits' grid. Only outliers count.
_USUAL_QUANTILE = 0.95
_OUTLIER_FACTOR = 1.5
_EDGES_FOR_THE_USUAL = 2048


def misshapen_s(edges_s: Times, bits: np.ndarray, baud: float, frame_bits: int) -> Times:
    """`bits` is each edge's distance from the start of its frame."""
    off_bits = np.abs(bits - np.rint(bits))
    # A break ends when it likes.
    off_bits[bits > frame_bits - 0.5] = 0
    odd = np.diff(edges_s, append=np.inf) < _SHORTEST_BITS / baud
    if off_bits.max() > FELT_BITS:
        usual_bits = np.quantile(off_bits[:: 1 + len(off_bits) // _EDGES_FOR_THE_USUAL], _USUAL_QUANTILE)
        sample_bits = (grid_s(edges_s, 0) or 0) * baud
        odd |= off_bits > max(FELT_BITS + sample_bits, _OUTLIER_FACTOR * float(usual_bits))
    return edges_s[odd]
