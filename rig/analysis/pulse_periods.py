"""The two timepulses: their periods, and how well they agree."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rig.analysis.damage.evidence import DAMAGE_SHARE, allowed_count
from rig.analysis.timebase import SAME_EDGE_S, nearest_s, usual_step_s
from rig.analysis.unbroken_spans import Coverage
from rig.waveform.traffic import Times, Traffic

# A sample at either edge, at the lowest rate that decodes the serial lines, on a slow edge.
SAMPLING_US = 20.0
_FEWEST_TO_TELL_A_STRAY = 5


@dataclass(frozen=True)
class PulseLine:
    edges: int
    # None with fewer than two edges.
    period_ms: float | None
    # The interval that is furthest from that period: a missing or an extra edge shows here.
    worst_departure_us: float | None
    # The longer of the waits before the first edge and after the last.
    longest_silence_s: float
    # Rare edges that a spike added or moved. They are in none of the figures above.
    strays_s: tuple[float, ...] = ()


@dataclass(frozen=True)
class Pulses:
    front: PulseLine
    side: PulseLine
    # From a side edge to the nearest front edge.
    worst_offset_us: float | None


def measure_pulses(traffic: Traffic) -> Pulses:
    coverage = Coverage(traffic)
    front_s, front_strays_s = _without_strays(traffic.front_pulse_s)
    marks_s, side_strays_s = _without_strays(traffic.side_pulse_s)
    # The partner of an edge right beside a break may have gone unrecorded.
    side_s = np.array([edge for edge in marks_s.tolist() if coverage.holds(edge - 1e-3, edge + 1e-3)])
    offset_us = None
    if len(front_s) and len(side_s):
        offset_us = round(float(np.abs(nearest_s(front_s, side_s) - side_s).max()) * 1e6, 3)
    return Pulses(
        replace(_line(front_s, traffic, coverage), strays_s=front_strays_s),
        replace(_line(marks_s, traffic, coverage), strays_s=side_strays_s),
        offset_us,
    )


def _without_strays(edges_s: Times) -> tuple[Times, tuple[float, ...]]:
    """A spike far from an edge adds one, which goes. One beside an edge moves it, and it is put back."""
    if len(edges_s) < _FEWEST_TO_TELL_A_STRAY:
        return edges_s, ()
    period_s = usual_step_s(edges_s) or 0.0
    fits = np.zeros(len(edges_s), bool)
    for periods in (-2, -1, 1, 2):
        fellows_s = edges_s + periods * period_s
        fits |= np.abs(nearest_s(edges_s, fellows_s) - fellows_s) <= SAMPLING_US / 1e6
    good_s, strays_s = edges_s[fits], edges_s[~fits]
    if not 0 < len(strays_s) <= allowed_count(len(edges_s), DAMAGE_SHARE):
        return edges_s, ()
    beside_s = nearest_s(good_s, strays_s)
    places_s = beside_s + np.rint((strays_s - beside_s) / period_s) * period_s
    moved = (np.abs(places_s - strays_s) < SAME_EDGE_S) & (places_s != beside_s)
    return np.sort(np.concatenate([good_s, places_s[moved]])), tuple(strays_s.tolist())


def _line(edges_s: Times, traffic: Traffic, coverage: Coverage) -> PulseLine:
    marks_s = [traffic.begin_s, *edges_s.tolist(), traffic.end_s]
    spans_s = np.diff(marks_s)
    recorded = np.array([coverage.holds(*span) for span in pairwise(marks_s)])
    silence_s = float(np.where(recorded, spans_s, 0)[[0, -1]].max())
    steps_s = spans_s[1:-1][recorded[1:-1]]
    if not len(steps_s):
        return PulseLine(len(edges_s), None, None, silence_s)
    period_s = float(np.median(steps_s))
    departure_us = round(float(np.abs(steps_s - period_s).max()) * 1e6, 3)
    return PulseLine(len(edges_s), round(period_s * 1000, 6), departure_us, silence_s)
