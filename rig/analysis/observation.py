"""A decoded capture, with everything that can be learnt from it."""

from dataclasses import replace
from functools import cached_property
from typing import Literal

from rig.analysis.content.attitude import Attitude, judge_attitude
from rig.analysis.content.completeness import judge_sentences
from rig.analysis.content.position import Position, judge_position
from rig.analysis.content.validity import set_dues
from rig.analysis.damage import rover_damage
from rig.analysis.damage.evidence import LineEvidence, Witnesses
from rig.analysis.damage.output_damage import OutputDamage
from rig.analysis.damage.tally import Damage, tally_damage
from rig.analysis.epochs import Epoch, join_rovers, period_in_bytes_ms
from rig.analysis.output_line import dialect_of, read_output
from rig.analysis.pairing import mark_whole, pair
from rig.analysis.pulse_periods import Pulses, measure_pulses
from rig.analysis.receiver_gaps import Gaps, find_gaps
from rig.analysis.rover_line import RoverLine, read_rover
from rig.analysis.sorted_capture import Source, Timeline
from rig.analysis.symptoms import Findings
from rig.analysis.timebase import find_timebase, set_played_zeros, set_zeros, usual_step_s
from rig.analysis.timing import Timing, measure_timing
from rig.analysis.unbroken_spans import Coverage
from rig.settings import Settings
from rig.waveform.traffic import Traffic

__all__ = ["Observation", "Source"]


class Observation:
    """`source` is "configured" for receivers that the rig set up, "played" or "imported".

    An imported capture's rate and dialect come from its bytes. Results are worked out when asked for.
    """

    def __init__(
        self, traffic: Traffic, settings: Settings, source: Source, witnesses: Witnesses | None = None
    ) -> None:
        if source == "imported" and "dialect" not in settings.firmware.model_fields_set:
            dialect: Literal["reference", "agopengps"] = dialect_of(traffic.output.data) or "reference"
            firmware = settings.firmware.model_copy(update={"dialect": dialect})
            settings = settings.model_copy(update={"firmware": firmware})
        self.traffic = traffic
        self.settings = settings
        self.source: Source = source
        self.witnesses = witnesses or Witnesses()

    def ignoring(self, *spans_s: tuple[float, float]) -> "Observation":
        """Without the epochs that touch these spans of the capture's time, such as a planned reset."""
        gaps_s = tuple(sorted((*self.traffic.gaps_s, *spans_s)))
        return Observation(replace(self.traffic, gaps_s=gaps_s), self.settings, self.source, self.witnesses)

    @property
    def epochs(self) -> list[Epoch]:
        """Those that the front rover reported and the capture holds whole and undamaged."""
        return self.timeline.whole

    def timing(self) -> Timing:
        return self._timing

    def pulses(self) -> Pulses:
        return measure_pulses(self.traffic)

    def sentences(self) -> Findings:
        return judge_sentences(self.timeline)

    def attitude(self) -> Attitude:
        return self._attitude

    def position(self) -> Position:
        return judge_position(self.timeline)

    def damage(self) -> Damage:
        return tally_damage(self.timeline, self.gaps)

    @cached_property
    def gaps(self) -> Gaps:
        return find_gaps(self.timeline)

    @cached_property
    def _timing(self) -> Timing:
        return measure_timing(self.timeline, self.gaps)

    @cached_property
    def _attitude(self) -> Attitude:
        return judge_attitude(self.timeline)

    @cached_property
    def timeline(self) -> Timeline:
        traffic, settings, played = self.traffic, self.settings, self.source == "played"
        front = read_rover(traffic.front_uart, firmware=settings.firmware)
        side = read_rover(traffic.side_uart, keep_pvt=False, firmware=settings.firmware)
        period_ms = settings.system.period_ms
        if self.source == "imported":
            pulsed_ms = round(1000 * (usual_step_s(traffic.front_pulse_s) or 0))
            by_pulses_ms = pulsed_ms if 20 <= pulsed_ms <= 1005 else period_ms
            period_ms = period_in_bytes_ms(front) or period_in_bytes_ms(side) or by_pulses_ms
        coverage, timebase = Coverage(traffic), find_timebase(traffic, period_ms)
        epochs = join_rovers(front, side)
        if played:
            set_played_zeros(epochs, traffic, period_ms)
        else:
            set_zeros(epochs, timebase)
        set_dues(epochs, side.epochs, settings.firmware, coverage)
        if self.source == "imported" and not any(epoch.complete_s for epoch in epochs):
            # A unit whose rovers never send EOE does without it, and still owes its valid epochs.
            for epoch in epochs:
                epoch.owed |= epoch.vectors_valid
        lines = read_output(traffic, settings.firmware.dialect)
        limit_s = Timeline.asserted_limit_ms(settings, self.source) / 1000
        output_damage = OutputDamage(traffic.output, coverage, len(epochs))
        output_damage.mark_lines(lines)
        orphans = pair(epochs, lines, coverage, limit_s)
        horizon_s = mark_whole(epochs, coverage, limit_s, played)
        evidence = self._mark_rover_damage(epochs, (front, side), coverage, period_ms / 1000)
        output_damage.mark_epochs(epochs, limit_s, played)
        damaged = [epoch for epoch in epochs if epoch.damaged_on and epoch.whole and not epoch.front.stray]
        for epoch in epochs:
            epoch.whole &= not epoch.damaged_on
        return Timeline(
            traffic,
            settings,
            self.source,
            period_ms,
            coverage,
            timebase,
            front,
            side,
            epochs,
            [line for line in lines if not line.spoilt],
            orphans,
            horizon_s,
            self.witnesses,
            evidence | {"output": output_damage.evidence},
            damaged,
        )

    def _mark_rover_damage(
        self, epochs: list[Epoch], rovers: tuple[RoverLine, RoverLine], coverage: Coverage, period_s: float
    ) -> dict[str, LineEvidence]:
        witnesses, evidence = self.witnesses, {}
        for role, rover in zip(rover_damage.ROVER_ROLES, rovers, strict=True):
            if self.source == "played":
                spans_s = witnesses.unplayed_s.get(role, ())
                evidence[role] = rover_damage.mark_unplayed(epochs, role, spans_s, period_s)
            else:
                uart, configured = getattr(self.traffic, role), self.source == "configured"
                evidence[role] = rover_damage.mark_damaged(
                    epochs, role, rover, uart, coverage, period_s, witnesses, configured
                )
        if self.source != "played":
            rover_damage.mark_heard_damaged(epochs, evidence, witnesses)
        return evidence
