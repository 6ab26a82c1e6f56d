"""False alarms and detection of `rig trend`'s regressions, on seeded noisy histories.

python benchmarks/regressions.py [HISTORIES]
"""

import random
import sys
from collections.abc import Callable

from rig.report.history.figures import Scatter
from rig.report.history.growth import find_growth

Noise = Callable[[random.Random], float]
QUIET_RUNS = 100
RUNS_TO_DETECT = 10
NOISES: dict[str, tuple[Scatter, Noise]] = {
    "none": ("steady", lambda dice: 0),
    "normal, 1 %": ("steady", lambda dice: dice.gauss(0, 0.01)),
    "normal, 3 %": ("steady", lambda dice: dice.gauss(0, 0.03)),
    "normal, 5 %": ("steady", lambda dice: dice.gauss(0, 0.05)),
    "normal, 10 %": ("steady", lambda dice: dice.gauss(0, 0.10)),
    "2 %, and 1 run in 50 half as high again": (
        "spiky",
        lambda dice: dice.gauss(0, 0.02) + 0.5 * (dice.random() < 0.02),
    ),
}


def false_alarm_share(scatter: Scatter, noise: Noise, histories: int) -> float:
    """Of the mornings on which a level series is looked at, from its second run on."""
    alarms = 0
    for seed in range(histories):
        dice = random.Random(seed)
        values = [1 + noise(dice) for _ in range(QUIET_RUNS + 1)]
        alarms += sum(find_growth(values[:runs], scatter) is not None for runs in range(2, len(values) + 1))
    return alarms / (histories * QUIET_RUNS)


def detection_shares(scatter: Scatter, noise: Noise, histories: int) -> list[float]:
    """Of 20 % steps: flagged by the first, third and tenth run, and by then laid at the right run."""
    counts = [0, 0, 0, 0]
    for seed in range(histories):
        dice = random.Random(-1 - seed)
        first = dice.randint(10, 80)
        values = [(1.2 if run >= first else 1) * (1 + noise(dice)) for run in range(first + RUNS_TO_DETECT)]
        found = [find_growth(values[: first + runs], scatter) for runs in (1, 3, RUNS_TO_DETECT)]
        hits = [*(growth is not None for growth in found), found[-1] is not None and found[-1].first == first]
        counts = [count + hit for count, hit in zip(counts, hits, strict=True)]
    return [count / histories for count in counts]


def main(histories: int = 500) -> None:
    print("| Run-to-run scatter | False alarms | Flagged at run 1 | at run 3 | at run 10 | Right commit |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, (scatter, noise) in NOISES.items():
        cells = [f"{100 * false_alarm_share(scatter, noise, histories):.2f} %"]
        cells += [f"{100 * share:.1f} %" for share in detection_shares(scatter, noise, histories)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
