"""Puts two rovers' bursts on one time axis, through gaps, restarts and the week's rollover."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from rig.protocol.nav import itow_step_ms
from rig.scenario.epoch_bursts import EpochBurst
from rig.scenario.script import Rover

# A longer silence of both rovers is shortened, or one wrong iTOW could cost days of play.
LONGEST_GAP_MS = 10_000
# What takes the place of such a gap or a step back in time, plus the fraction that keeps the second's phase.
PAUSE_MS = 2000


@dataclass
class Timeline:
    # When each burst's epoch is played, in ms that keep iTOW's fraction of a second; its rover; its bytes.
    bursts: list[tuple[int, Rover, bytes]] = field(default_factory=list)
    shared_epochs: int = 0
    shortened_gaps: int = 0
    steps_back: int = 0


class _Queue:
    def __init__(self, rover: Rover, bursts: Sequence[EpochBurst]) -> None:
        self.rover = rover
        self._bursts = bursts
        self._next = 0
        self._places: dict[int, list[int]] = defaultdict(list)
        for place, burst in enumerate(bursts):
            self._places[burst.itow_ms].append(place)

    def __bool__(self) -> bool:
        return self._next < len(self._bursts)

    @property
    def itow_ms(self) -> int:
        return self._bursts[self._next].itow_ms

    def bursts_before(self, itow_ms: int) -> float:
        places = self._places.get(itow_ms, [])
        found = bisect_left(places, self._next)
        return places[found] - self._next if found < len(places) else float("inf")

    def leaps_ahead(self, now_ms: int) -> bool:
        """Whether the burst after this one carries on from `now_ms` as though this one had not come."""
        following = self._bursts[self._next + 1 : self._next + 2]
        return any(
            0 < itow_step_ms(now_ms, burst.itow_ms) < itow_step_ms(now_ms, self.itow_ms)
            for burst in following
        )

    def pop(self) -> bytes:
        self._next += 1
        return self._bursts[self._next - 1].data


def _goes_first(front: _Queue, side: _Queue, now_ms: int | None) -> _Queue:
    """Of two rovers whose next epochs differ. A stray iTOW on one must not part their shared epochs."""

    def runs_on(queue: _Queue) -> bool:
        return now_ms is not None and 0 <= itow_step_ms(now_ms, queue.itow_ms) <= LONGEST_GAP_MS

    for queue in (front, side):
        if now_ms is not None and queue.leaps_ahead(now_ms):
            return queue
    if not (runs_on(front) and runs_on(side)):
        front_catches_up, side_catches_up = (
            front.bursts_before(side.itow_ms),
            side.bursts_before(front.itow_ms),
        )
        if front_catches_up != side_catches_up:
            return front if front_catches_up < side_catches_up else side
        if runs_on(front) != runs_on(side):
            return front if runs_on(front) else side
    return front if itow_step_ms(front.itow_ms, side.itow_ms) > 0 else side


def _merged(front: _Queue, side: _Queue) -> Iterator[tuple[int, list[_Queue]]]:
    """Each epoch's iTOW, and the queues that the caller is to pop for it."""
    now_ms = None
    while due := [queue for queue in (front, side) if queue]:
        if len(due) == 2 and front.itow_ms != side.itow_ms:
            due = [_goes_first(front, side, now_ms)]
        now_ms = due[0].itow_ms
        yield now_ms, due


def lay_out(front: Sequence[EpochBurst], side: Sequence[EpochBurst]) -> Timeline:
    timeline = Timeline()
    play_ms = previous_ms = None
    for itow_ms, due in _merged(_Queue("front", front), _Queue("side", side)):
        if play_ms is None or previous_ms is None:
            play_ms = itow_ms % 1000
        elif 0 <= (step_ms := itow_step_ms(previous_ms, itow_ms)) <= LONGEST_GAP_MS:
            play_ms += step_ms
        else:
            timeline.shortened_gaps += step_ms > 0
            timeline.steps_back += step_ms < 0
            play_ms += PAUSE_MS + step_ms % 1000
        previous_ms = itow_ms
        timeline.shared_epochs += len(due) == 2
        timeline.bursts += [(play_ms, queue.rover, queue.pop()) for queue in due]
    return timeline
