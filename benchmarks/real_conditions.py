"""The main job on sound firmware, behind slow receivers and a flawed analyser, once for each seed.

python -m benchmarks.real_conditions [RUNS] [--set KEY=VALUE ...]
"""

import argparse
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rig.record.model import RunRecord
from rig.record.results_file import read_record
from rig.report.summary import summary_text

MAIN_JOB = "test_flash.py or test_receivers.py or test_latency.py or test_output.py or test_health.py"
LEAST_PASSING_SHARE = 195 / 200
LIMIT_S = 600


def run(seed: int, overrides: list[str]) -> RunRecord:
    clock = "analyser-clock-fast" if seed % 2 else "analyser-clock-slow"
    settings = [f"virtual.seed={seed}", "virtual.timing=slow", f"virtual.faults={clock},spike,bit-flip"]
    with tempfile.TemporaryDirectory(prefix="rig-conditions-") as folder:
        command = [sys.executable, "-m", "rig", "run", "--bench=virtual", f"--out={folder}"]
        command += [f"--set={setting}" for setting in [*settings, *overrides]]
        subprocess.run([*command, "--", "-k", MAIN_JOB], capture_output=True, timeout=LIMIT_S)
        record = read_record(Path(folder))
    if record.verdict != "pass":
        print(f"Seed {seed}: {summary_text(record)}", flush=True)
    return record


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.real_conditions", description=__doc__)
    parser.add_argument("runs", nargs="?", type=int, default=200)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", dest="overrides")
    options = parser.parse_args()
    with ThreadPoolExecutor(2) as pool:
        records = list(pool.map(lambda seed: run(seed, options.overrides), range(1, options.runs + 1)))
    verdicts = Counter(record.verdict for record in records)
    latencies = [record.latency for record in records if record.latency]
    early = sum(any(epoch.itow_ms % 25 for epoch in latency.epochs) for latency in latencies)
    left_out = sum(
        len(table.rows)
        for record in records
        for case in record.tests
        if "latency" in case.id
        for table in case.tables
    )
    tally = ", ".join(f"{verdicts[verdict]} {verdict}" for verdict in ("pass", "error", "fail"))
    print(f"Simulated, {len(records)} runs: {tally}.")
    print(f"Worst latency: {max((latency.worst_ms or 0 for latency in latencies), default=0):.1f} ms.")
    print(f"Runs with early stamps from the front rover: {early}. Epochs left out for damage: {left_out}.")
    return int(bool(verdicts["fail"]) or verdicts["pass"] < LEAST_PASSING_SHARE * len(records))


if __name__ == "__main__":
    sys.exit(main())
