"""Sets faults among clean epochs."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, pairwise
from random import Random

from rig.campaigns.data_faults.epoch_draft import Case, Draft
from rig.scenario.motion import Motion, fixes_of
from rig.scenario.playlist import LEAD_IN_S, pulses
from rig.scenario.script import Script
from rig.settings import System

# The first has no yaw rate, so it takes two to show that all is well again.
CLEAN_EPOCHS = 2


@dataclass(frozen=True)
class Plan:
    drafts: list[Draft]
    # Each case that was played, with its epochs.
    strikes: list[tuple[Case, list[Draft]]]

    def script(self) -> Script:
        first, last = self.drafts[0], self.drafts[-1]
        edges = pulses(first.fix.gps_ms, last.fix.gps_ms, first.system.period_ms, first.pulse_s)
        return Script.of(chain(edges, *(draft.cues() for draft in self.drafts)))


def epochs_for(cases: Iterable[Case], system: System) -> int:
    return CLEAN_EPOCHS + sum(case.length(system) + CLEAN_EPOCHS for case in cases)


def lay_out(
    cases: list[Case], motion: Motion, system: System, chance: Random, first_epoch: int = 0, epochs: int = 0
) -> Plan:
    """Clean epochs lie before and after each case, and make up the length to `epochs`."""
    fixes = fixes_of(motion, max(epochs, epochs_for(cases, system)), system.rate_hz, first_epoch)
    drafts = [Draft(fix, LEAD_IN_S + number / system.rate_hz, system) for number, fix in enumerate(fixes)]
    for draft, following in pairwise(drafts):
        draft.following = following
    strikes, start = [], CLEAN_EPOCHS
    for case in cases:
        struck = drafts[start : start + case.length(system)]
        for draft in struck:
            draft.label = case.label
        case.strike(struck, chance)
        strikes.append((case, struck))
        start += len(struck) + CLEAN_EPOCHS
    return Plan(drafts, strikes)
