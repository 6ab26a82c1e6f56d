"""Whole processes, by the wall clock: `rig --help`, ten minutes of `rig replay`, and the main job.

python -m benchmarks.virtual_bench
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from rig.scenario.motion import default_motion, fixes_of
from rig.scenario.playlist import ROVERS
from rig.scenario.rover_messages import rover_burst

RIG = str(Path(sys.executable).with_name("rig"))
REPLAY_S = 600
SPEED_GOAL = 25


def timed(*arguments: str, runs: int = 1) -> tuple[float, bytes]:
    """The median seconds, and the last run's standard output."""
    seconds = []
    for _ in range(runs):
        began = time.perf_counter()
        done = subprocess.run([RIG, *arguments], capture_output=True, timeout=3600)
        seconds.append(time.perf_counter() - began)
        if done.returncode:
            sys.exit(f"rig {' '.join(arguments)} ended with {done.returncode}:\n{done.stderr.decode()}")
    return statistics.median(seconds), done.stdout


def show(job: str, seconds: float, goal_s: float, more: str = "") -> None:
    print(f"{job:<42}{seconds:7.2f} s  goal {goal_s:g} s  {'met' if seconds <= goal_s else 'MISSED'}  {more}")


def replay(folder: Path, rate_hz: int, *options: str) -> float:
    fixes = fixes_of(default_motion(), REPLAY_S * rate_hz, rate_hz)
    files = [folder / f"{rover}.ubx" for rover in ROVERS]
    for rover, file in zip(ROVERS, files, strict=True):
        file.write_bytes(b"".join(rover_burst(fix, rover) for fix in fixes))
    seconds, output = timed("replay", *map(str, files), "--bench=virtual", *options, runs=3)
    if output.count(b",T*") != len(fixes):
        sys.exit("The replay did not give a valid sentence for each epoch.")
    return seconds


def main() -> None:
    show("rig --help", timed("--help", runs=20)[0], 0.3)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["RIG_CACHE"] = str(folder / "cache")
        main_job = ("run", "--bench=virtual", f"--out={folder / 'run'}")
        show("rig run, with no firmware built yet", timed(*main_job)[0], 60)
        show("rig run", timed(*main_job)[0], 60)
        for rate_hz, options in ((5, ()), (8, ()), (8, (f"--out={folder / 'replay'}",))):
            seconds = replay(folder, rate_hz, *options)
            job = f"rig replay, 10 min at {rate_hz} Hz{', with --out' if options else ''}"
            show(job, seconds, REPLAY_S / SPEED_GOAL, f"{REPLAY_S / seconds:.0f} times real time")


if __name__ == "__main__":
    main()
