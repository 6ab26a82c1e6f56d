"""Each epoch's latency and its stages."""

from dataclasses import dataclass
from statistics import median
from typing import Literal

import numpy as np

from rig.analysis.epoch_details import detail_of
from rig.analysis.epochs import Epoch
from rig.analysis.sorted_capture import Timeline
from rig.analysis.timebase import expected_ticks_s, nearest_s
from rig.record.epoch_times import STAGES, asserted_ms, is_missing, stages_ms
from rig.record.model import EpochDetail, EpochTiming, Latency, Stage

MOST_DETAILS = 8


@dataclass(frozen=True)
class Timing:
    latency: Latency
    # Of epochs that were complete: the others wait 80 ms by design.
    worst_turnaround_ms: float | None
    late: int
    # The stage that is most to blame for the worst epoch, if it is late.
    late_stage: str
    premature: int
    # Epochs that were due, and those of them for which the front rover sent nothing.
    pulses: int
    receiver_gaps: int
    # Epochs whose own edge was not seen: timed from the edges around them, or only from their data.
    inferred: int
    untimed: int
    # Epochs timed from a pulse that was on GNSS time.
    locked: int

    @property
    def epochs(self) -> list[EpochTiming]:
        return self.latency.epochs

    @property
    def late_symptom(self) -> str:
        return f"late sentences, held up in the {self.late_stage} stage" if self.late else "late sentences"

    @property
    def missing(self) -> int:
        return self.latency.missing

    @property
    def worst_ms(self) -> float | None:
        """From the pulse, or on a played bench from the last rover byte. None if no sentence came."""
        return self.latency.worst_ms

    @property
    def limit_ms(self) -> float:
        latency = self.latency
        return latency.limit_ms if latency.asserted_limit_ms is None else latency.asserted_limit_ms

    @property
    def receiver_gap_share(self) -> float:
        return self.receiver_gaps / self.pulses if self.pulses else 0.0

    def to_record(self) -> Latency:
        return self.latency


def _epoch_timing(epoch: Epoch) -> EpochTiming:
    def since_ms(time_s: float) -> float:
        return round((time_s - epoch.zero_s) * 1000, 3)

    # Of several sentences for one epoch, a reader ends up with the last.
    side, line = epoch.side, epoch.lines[-1] if epoch.lines else None
    return EpochTiming(
        itow_ms=epoch.itow_ms,
        front_start_ms=since_ms(epoch.front.start_s),
        front_done_ms=since_ms(epoch.front.done_s),
        side_start_ms=since_ms(side.start_s) if side else None,
        side_done_ms=since_ms(side.done_s) if side else None,
        output_start_ms=since_ms(line.start_s) if line else None,
        output_done_ms=since_ms(line.done_s) if line else None,
        owed=epoch.owed,
    )


def measure_timing(timeline: Timeline) -> Timing:
    played = timeline.source == "played"
    limit_ms = Timeline.asserted_limit_ms(timeline.settings, timeline.source)
    epochs = [e for e in timeline.epochs if not e.front.stray and (e.whole or _late_across_gap(e, timeline))]
    asserted_from: Literal["pulse", "last rover byte"] = "last rover byte" if played else "pulse"
    latency = Latency(
        limit_ms=timeline.settings.limits.latency_ms,
        epochs=[_epoch_timing(epoch) for epoch in epochs],
        asserted_from=asserted_from,
        asserted_limit_ms=limit_ms if played else None,
    )
    times_ms = {i: ms for i, t in enumerate(latency.epochs) if (ms := asserted_ms(t, latency)) is not None}
    stages = {index: stages_ms(latency.epochs[index]) for index in times_ms}
    lost = [index for index, timing in enumerate(latency.epochs) if is_missing(timing)]
    slowest = sorted(times_ms, key=lambda index: -times_ms[index])
    late = [index for index in slowest if times_ms[index] >= limit_ms]
    premature = [index for index in times_ms if epochs[index].premature]
    latency.missing = len(lost)
    latency.worst_ms = times_ms[slowest[0]] if slowest else None
    for name in (*STAGES, "end to end"):
        values_ms = [stage[name] for stage in stages.values()]
        median_ms = round(median(values_ms), 3) if values_ms else None
        latency.stages.append(Stage(name=name, median_ms=median_ms, worst_ms=max(values_ms, default=None)))

    shown = list(
        dict.fromkeys([*late[:3], *lost[:3], *premature[:2], *late[3:MOST_DETAILS], *lost[3:MOST_DETAILS]])
    )
    details: list[EpochDetail] = [
        detail_of(epochs[index], latency.epochs[index], timeline.traffic, latency, failed=bool(shown))
        for index in shown[:MOST_DETAILS] or slowest[:1]
    ]
    latency.details = details
    pulses, receiver_gaps = (0, 0) if played else _receiver_gaps(timeline)
    turnarounds_ms = [stages[index]["turnaround"] for index in stages if _was_complete(epochs[index])]
    timing = Timing(
        latency,
        worst_turnaround_ms=max(turnarounds_ms, default=None),
        late=len(late),
        late_stage=details[0].stage if late else "",
        premature=len(premature),
        pulses=pulses,
        receiver_gaps=receiver_gaps,
        inferred=sum(epoch.origin == "inferred" for epoch in epochs),
        untimed=sum(epoch.origin == "data" for epoch in epochs),
        locked=sum(epoch.origin != "data" and epoch.front.locked for epoch in epochs),
    )
    latency.caveats = _caveats(timeline, timing)
    return timing


def _was_complete(epoch: Epoch) -> bool:
    return epoch.complete_s is not None and epoch.complete_s <= epoch.lines[-1].start_s


def _late_across_gap(epoch: Epoch, timeline: Timeline) -> bool:
    """A gap between a pulse and its sentence, both recorded, does not hide that the sentence is late."""
    if timeline.source == "played" or epoch.origin != "pulse" or not epoch.lines:
        return False
    return (epoch.lines[0].done_s - epoch.zero_s) * 1000 >= timeline.settings.limits.latency_ms


def _receiver_gaps(timeline: Timeline) -> tuple[int, int]:
    traffic, timebase = timeline.traffic, timeline.timebase
    if timebase.modulo == "nothing":
        return 0, 0
    from_s, to_s = traffic.begin_s, traffic.end_s
    if timeline.source == "imported":
        # Its recording may have begun before the unit was switched on.
        edges_s = np.concatenate([traffic.front_pulse_s, traffic.side_pulse_s])
        from_s, to_s = edges_s.min(), edges_s.max()
    epochs = [epoch for epoch in timeline.epochs if not epoch.front.stray]
    ticks_s = expected_ticks_s(timebase, from_s, to_s)
    timed_s = np.sort([epoch.zero_s for epoch in epochs if epoch.origin != "data"])
    reported = np.abs(nearest_s(timed_s, ticks_s) - ticks_s) < timebase.period_s / 4
    # An epoch with no pulse of its own stands for the one before its data.
    before = np.searchsorted(ticks_s, [epoch.zero_s for epoch in epochs if epoch.origin == "data"]) - 1
    reported[before[before >= 0]] = True
    wait_s = max([timeline.horizon_s, *(1.01 * (epoch.front.done_s - epoch.zero_s) for epoch in epochs)])
    overtaken_s = timed_s[-1] if len(timed_s) else -np.inf
    gaps = sum(
        timeline.coverage.holds(
            tick_s, min(tick_s + wait_s, traffic.end_s if tick_s < overtaken_s else np.inf)
        )
        for tick_s in ticks_s[~reported].tolist()
    )
    return len(timeline.whole) + gaps, gaps


def _caveats(timeline: Timeline, timing: Timing) -> list[str]:
    traffic, caveats = timeline.traffic, []
    if traffic.gaps_s:
        lost_s = traffic.end_s - traffic.begin_s - timeline.coverage.recorded_s
        caveats.append(
            f"{lost_s:.3f} s of the capture is lost in gaps. The epochs that touch them are left out."
        )
    if timeline.source == "played":
        return caveats
    if timeline.timebase.modulo == "period":
        caveats.append(
            "No timepulse marks the second, so each epoch is timed from the last pulse before its data: "
            f"the receivers' share is known only modulo the period of {timeline.period_ms} ms."
        )
    if timing.inferred:
        caveats.append(
            f"Epochs with no pulse of their own, timed from the pulses around them: {timing.inferred:,}."
        )
    if timing.untimed:
        caveats.append(
            f"Epochs with no pulse on GNSS time, timed from their first rover byte: {timing.untimed:,}. "
            "Their true latency is greater."
        )
    if timing.receiver_gaps:
        caveats.append(
            f"Pulses for which the front rover sent nothing: {timing.receiver_gaps:,} of {timing.pulses:,}."
        )
    return caveats
