"""Which spans of time a capture holds without a break."""

from bisect import bisect_right

from rig.waveform.traffic import Traffic


class Coverage:
    def __init__(self, traffic: Traffic) -> None:
        self._begins_s = [traffic.begin_s]
        self._ends_s: list[float] = []
        for from_s, to_s in sorted(traffic.gaps_s):
            if from_s > self._begins_s[-1]:
                self._ends_s.append(from_s)
                self._begins_s.append(to_s)
            else:
                self._begins_s[-1] = max(self._begins_s[-1], to_s)
        self._ends_s.append(traffic.end_s)

    def holds(self, from_s: float, to_s: float) -> bool:
        stretch = bisect_right(self._begins_s, from_s) - 1
        return stretch >= 0 and to_s <= self._ends_s[stretch]

    @property
    def recorded_s(self) -> float:
        return sum(max(0, end - begin) for begin, end in zip(self._begins_s, self._ends_s, strict=True))
