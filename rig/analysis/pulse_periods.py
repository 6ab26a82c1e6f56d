"""The two timepulses: their periods, and how well they agree."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rig.analysis.timebase import nearest_s
from rig.analysis.unbroken_spans import Coverage
from rig.waveform.traffic import Times, Traffic


@dataclass(frozen=True)
class PulseLine:
    edges: int
    # None with fewer than two edges.
    period_ms: float | None
    # The interval that is furthest from that period: a missing or an extra edge shows here.
    worst_departure_us: float | None
    # The longer of the waits before the first edge and after the last.
    longest_silence_s: float


@dataclass(frozen=True)
class Pulses:
    front: PulseLine
    side: PulseLine
    # From a side edge to the nearest front edge.
    worst_offset_us: float | None


def measure_pulses(traffic: Traffic) -> Pulses:
    coverage = Coverage(traffic)
    front_s = traffic.front_pulse_s
    # The partner of an edge right beside a break may have gone unrecorded.
    side_s = np.array(
        [edge for edge in traffic.side_pulse_s.tolist() if coverage.holds(edge - 1e-3, edge + 1e-3)]
    )
    offset_us = None
    if len(front_s) and len(side_s):
        offset_us = round(float(np.abs(nearest_s(front_s, side_s) - side_s).max()) * 1e6, 3)
    return Pulses(
        _line(front_s, traffic, coverage), _line(traffic.side_pulse_s, traffic, coverage), offset_us
    )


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
