"""The epochs that were due, and of which the front rover's line shows nothing."""

from dataclasses import dataclass, field

import numpy as np

from rig.analysis.sorted_capture import Timeline
from rig.analysis.timebase import expected_ticks_s, nearest_s


@dataclass(frozen=True)
class Gaps:
    skipped: int = 0
    # The pulses of those that damage may hide.
    hidden_s: list[float] = field(default_factory=list)
    # Of an imported capture: those after its last pulse and data, and when that silence began.
    after_the_end: int = 0
    silent_from_s: float = 0.0


def find_gaps(timeline: Timeline) -> Gaps:
    traffic, timebase = timeline.traffic, timeline.timebase
    if timeline.source == "played" or timebase.modulo == "nothing":
        return Gaps()
    epochs = [epoch for epoch in timeline.epochs if not epoch.front.stray]
    timed_s = np.sort([epoch.zero_s for epoch in epochs if epoch.origin != "data"])
    untimed_s = [epoch.zero_s for epoch in epochs if epoch.origin == "data"]
    from_s, last_s = traffic.begin_s, traffic.end_s
    if timeline.source == "imported":
        # Its recording may have begun before the system was switched on, and gone on after it was off.
        alive_s = np.concatenate([timebase.edges_s, timed_s])
        from_s, last_s = max(from_s, alive_s.min()), max([alive_s.max(), *untimed_s])
    ticks_s = expected_ticks_s(timebase, from_s, traffic.end_s)
    reported = np.abs(nearest_s(timed_s, ticks_s) - ticks_s) < timebase.period_s / 4
    # An epoch with no pulse of its own stands for the one before its data.
    before = np.searchsorted(ticks_s, untimed_s) - 1
    reported[before[before >= 0]] = True
    wait_s = max([timeline.horizon_s, *(1.01 * (epoch.front.done_s - epoch.zero_s) for epoch in epochs)])
    overtaken_s = timed_s[-1] if len(timed_s) else -np.inf
    absent_s = [
        tick_s
        for tick_s in ticks_s[~reported].tolist()
        if timeline.coverage.holds(
            tick_s, min(tick_s + wait_s, traffic.end_s if tick_s < overtaken_s else np.inf)
        )
    ]
    blots = timeline.evidence["front_uart"].blots
    hidden_s = [tick_s for tick_s in absent_s if blots.touch(tick_s, tick_s + max(wait_s, timebase.period_s))]
    after_the_end = sum(
        tick_s > last_s + timebase.period_s / 2 for tick_s in set(absent_s).difference(hidden_s)
    )
    return Gaps(
        len(absent_s) - len(hidden_s) - after_the_end, hidden_s, after_the_end, last_s + timebase.period_s
    )
