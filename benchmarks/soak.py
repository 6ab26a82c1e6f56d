"""The soak on the virtual bench: its speed, and its memory as it goes. Every figure is simulated.

python -m benchmarks.soak [EPOCHS]
"""

import resource
import sys
import time

from rig.bench import open_bench
from rig.campaigns.data_faults.soak import FULL_EPOCHS, Soak, run_soak

SHOWN_EVERY_EPOCHS = 10_000


def main() -> int:
    epochs = int(sys.argv[1]) if sys.argv[1:] else FULL_EPOCHS
    began_s = time.perf_counter()

    def show(soak: Soak) -> None:
        if soak.totals.epochs % SHOWN_EVERY_EPOCHS == 0:
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            took_s = time.perf_counter() - began_s
            print(f"{soak.totals.epochs:>9,} epochs {took_s:6.0f} s, peak {peak_mb:.0f} MB")

    with open_bench("virtual") as bench:
        soak = run_soak(bench, epochs, show)
        played_s = soak.totals.epochs / bench.settings.system.rate_hz
    totals = soak.totals
    wrong = [*totals.by_plan, *totals.by_capture]
    print(
        f"{played_s / (time.perf_counter() - began_s):.0f} times real time; {totals.strikes.total():,} faults"
    )
    print(f"Wraps: {soak.week_wraps} of the week, {soak.timer_wraps} of the timer. Restarts: {soak.restarts}")
    print(f"Worst error of a T: {totals.worst_error_deg}°; worst latency: {totals.worst_latency_ms} ms")
    print(*(f"{one.symptom}: {one.count}. {one.first_example}" for one in wrong), sep="\n")
    return 1 if wrong or soak.restarts else 0


if __name__ == "__main__":
    sys.exit(main())
