"""Faults of the board while sound data arrives."""

from collections.abc import Iterator
from functools import partial
from random import Random

from rig.campaigns.data_faults.epoch_draft import Case, Draft

# Into the sentence, which takes 11 ms at 115200 baud.
_SENDING_S = 0.001


def _reset(share_of_burst: float, later_s: float, drafts: list[Draft], _chance: Random) -> None:
    (draft,) = drafts
    draft.reset_after_s, draft.due = share_of_burst * draft.wire_s("front") + later_s, "excused"


def resets() -> Iterator[Case]:
    yield Case("during the front PVT", partial(_reset, 0.2, 0))
    yield Case("during the front RELPOSNED", partial(_reset, 0.5, 0))
    yield Case("while the sentence goes out", partial(_reset, 1, _SENDING_S))


def _start_late(drafts: list[Draft], _chance: Random) -> None:
    drafts[0].reset_after_s = 0
    for draft in drafts:
        draft.due = "excused"


def slow_start(seconds: float) -> Case:
    """A reset after which the unit has this long to come up."""
    return Case(f"a start that may take {seconds:g} s", _start_late, seconds=seconds)
