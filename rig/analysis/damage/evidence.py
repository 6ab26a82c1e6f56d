"""The witnesses of damage, and what they show of each line."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

DAMAGE_SHARE = 0.01
# Where more than this share of epochs has a misshapen pulse, one may meet a fault of the unit by chance.
NOISY_SHARE = 0.05

Span = tuple[float, float]


def allowed_count(epochs: int, share: float) -> int:
    """One is never too many for a share, however short the capture."""
    return max(1, int(epochs * share + 1e-9)) if share else 0


@dataclass(frozen=True)
class Witnesses:
    """Those beside the capture."""

    # On a played bench, by line: where the capture holds other bytes than were sent.
    unplayed_s: Mapping[str, Sequence[Span]] = field(default_factory=dict)
    # How much each of the firmware's counters grew, over a time that holds the capture.
    counted: Mapping[str, int] | None = None

    def board_saw_damage(self, role: str) -> bool | None:
        if self.counted is None or role == "output":
            return None
        rover = role.removesuffix("_uart")
        return any(self.counted[f"{rover}_{name}"] for name in ("bad_frames", "line_errors", "skipped_bytes"))


class Spans:
    """Those that lie within `join_s` of each other are one."""

    def __init__(self, spans_s: Iterable[Span] = (), join_s: float = 0.0) -> None:
        self.begins_s: list[float] = []
        self.ends_s: list[float] = []
        for from_s, to_s in sorted(spans_s):
            if self.ends_s and from_s <= self.ends_s[-1] + join_s:
                self.ends_s[-1] = max(self.ends_s[-1], to_s)
            else:
                self.begins_s.append(from_s)
                self.ends_s.append(to_s)

    def __len__(self) -> int:
        return len(self.begins_s)

    def touch(self, from_s: float, to_s: float) -> bool:
        place = bisect_left(self.ends_s, from_s)
        return place < len(self) and self.begins_s[place] <= to_s


@dataclass
class LineEvidence:
    # Each place where it is damaged, whether or not that cost an epoch.
    spots: Spans = field(default_factory=Spans)
    # Where so much is damaged that a whole burst or sentence may be hidden.
    blots: Spans = field(default_factory=Spans)
    # Its misshapen pulses are too common to vouch for the epochs that they alone excused.
    excuses_in_doubt: bool = False
