"""The stages of the latency, beside the reference prototype's."""

from dataclasses import dataclass

from rig.record.model import Latency, Stage

# Published for one epoch. The output's time on the wire is what the other three leave.
_PROTOTYPE_ROVERS_MS = 51.06
_PROTOTYPE_MS = {"turnaround": 8.28, "output wire": 10.13, "end to end": 69.47}
MEANINGS = {
    "receiver": "pulse to the rover's first byte",
    "rover wire": "to the rovers' last byte",
    "turnaround": "to the sentence's first byte",
    "output wire": "to the sentence's last byte",
    "end to end": "pulse to the sentence's last byte",
}


@dataclass(frozen=True)
class StageRow:
    stage: Stage
    meaning: str
    prototype_ms: float | None
    # The prototype's one figure covers two of our stages: 2 on the first of them, 0 on the second.
    prototype_rows: int


@dataclass(frozen=True)
class Bar:
    name: str
    # Each stage's name, with its width in per cent.
    parts: list[tuple[str, float]]


def stage_rows(latency: Latency) -> list[StageRow]:
    joined = [stage.name for stage in latency.stages[:2]] == ["receiver", "rover wire"]
    rows = [
        StageRow(stage, MEANINGS[stage.name], _PROTOTYPE_MS.get(stage.name), 1) for stage in latency.stages
    ]
    if joined:
        rows[0] = StageRow(rows[0].stage, rows[0].meaning, _PROTOTYPE_ROVERS_MS, 2)
        rows[1] = StageRow(rows[1].stage, rows[1].meaning, None, 0)
    return rows


def stage_bars(latency: Latency) -> list[Bar]:
    bars: dict[str, dict[str, float]] = {
        "This run": {stage.name: max(stage.median_ms or 0, 0) for stage in latency.stages},
        "Prototype": {"rovers": _PROTOTYPE_ROVERS_MS, **_PROTOTYPE_MS},
    }
    for parts in bars.values():
        parts.pop("end to end", None)
    longest_ms = max(sum(parts.values()) for parts in bars.values())
    return [
        Bar(name, [(stage, round(100 * ms / longest_ms, 2)) for stage, ms in parts.items() if ms])
        for name, parts in bars.items()
    ]
