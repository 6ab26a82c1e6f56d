"""Made-up runs of a realistic shape, for tests and benchmarks."""

import math
import random
import statistics

from pyubx2 import GET, UBXMessage

from rig.record.model import (
    CaseResult,
    Crash,
    Device,
    EpochDetail,
    EpochTiming,
    FileCoverage,
    FirmwareInfo,
    Latency,
    LineActivity,
    Plot,
    Problem,
    Retry,
    RunRecord,
    Series,
    Stage,
    Table,
)
from rig.record.recorder import Recorder
from rig.settings import Settings

SENTENCE = (
    b"$PAOGI,113648.20,4142.3880544,N,00031.4725051,E,4,25,0.58,327.590,M,0.0,000.00,330.83,"
    b"-60.5600,-07.5800,000.4800,-00.1100,T*6F\r\n"
)
EOE = UBXMessage("NAV", "NAV-EOE", GET, iTOW=302_400_000).serialize()
HOSTILE = (
    "<img src=x onerror=window.hacked=1></script><script>window.hacked=1</script>\"'&amp;]]>"
    "$\\bad{$ {{ 7*7 }} [link](x) | `tick` \x1b[2J\x00\u202e 屋根"
)


def epoch(number, done_ms=62.28, front_ms=51.06, turnaround_ms=0.11):
    start_ms = None if done_ms is None else round(max(front_ms + turnaround_ms, done_ms - 11.11), 3)
    return EpochTiming(
        itow_ms=302_400_000 + 200 * number,
        front_start_ms=round(front_ms - 11.8, 3),
        side_start_ms=31.8,
        front_done_ms=front_ms,
        side_done_ms=39.77,
        output_start_ms=start_ms,
        output_done_ms=done_ms,
    )


def detail(timing, failed):
    output = [] if timing.output_done_ms is None else [(timing.output_start_ms, timing.output_done_ms)]
    front = (timing.front_start_ms, timing.front_done_ms)
    return EpochDetail(
        timing=timing,
        failed=failed,
        summary=f"Its sentence ended at {timing.output_done_ms} ms." if output else "No sentence came.",
        stage="turnaround" if failed else "receiver",
        lines=[
            LineActivity(
                role="front_uart", spans_ms=[front, (239.3, 251.1)], data_hex=(b"\xff\x00" + EOE).hex()
            ),
            LineActivity(role="side_uart", spans_ms=[(31.8, 39.77), (231.8, 239.8)], data_hex=EOE.hex()),
            LineActivity(role="output", spans_ms=output, data_hex=SENTENCE.hex() if output else ""),
            LineActivity(role="front_pulse", spans_ms=[(0, 0), (200, 200)]),
            LineActivity(role="side_pulse", spans_ms=[(0, 0)]),
        ],
    )


def latency(epochs=300, faults=None, turnaround_ms=0.11):
    """`faults` gives some epochs another end time, or None for no sentence."""
    noise, faults, timings = random.Random(1), faults or {}, []
    for number in range(epochs):
        front_ms = round(noise.gauss(51.06, 0.5), 3)
        done_ms = faults.get(number, round(front_ms + turnaround_ms + 11.11, 3))
        timings.append(epoch(number, done_ms, front_ms, turnaround_ms))
    answered = [timing for timing in timings if timing.output_done_ms is not None]
    stages = {
        "receiver": [each.front_start_ms for each in answered],
        "rover wire": [each.front_done_ms - each.front_start_ms for each in answered],
        "turnaround": [each.output_start_ms - each.front_done_ms for each in answered],
        "output wire": [each.output_done_ms - each.output_start_ms for each in answered],
        "end to end": [each.output_done_ms for each in answered],
    }
    worst = max(answered, key=lambda timing: timing.output_done_ms, default=None)
    return Latency(
        limit_ms=200,
        epochs=timings,
        worst_ms=worst and worst.output_done_ms,
        missing=epochs - len(answered),
        stages=[
            Stage(name=name, median_ms=round(statistics.median(times), 3), worst_ms=round(max(times), 3))
            for name, times in stages.items()
            if times
        ],
        details=[detail(timings[number], True) for number in faults] or [detail(worst, False)],
    )


def plot(number=0, points=300):
    noise = random.Random(number)
    x = [0.2 * (step + 1) for step in range(points)]
    if number % 3 == 1:
        lengths = [0.4 * step for step in range(1, 15)]
        return Plot(
            title="Scatter against baseline",
            x_label="Baseline (m)",
            y_label="Scatter (°)",
            log_x=True,
            log_y=True,
            series=[
                Series(
                    label="yaw", x=lengths, y=[noise.gauss(0.3, 0.01) / m for m in lengths], style="points"
                ),
                Series(label="theory", x=lengths, y=[0.3 / m for m in lengths], style="dashed"),
            ],
            caption="Simulated rovers show that the firmware adds no error. They do not measure a receiver.",
        )
    if number % 3 == 2:
        errors = [abs(noise.gauss(0, 1e-4)) for _ in x]
        return Plot(
            title="Attitude error",
            x_label="Time (s)",
            y_label="Error (°)",
            limits={"limit": 0.001},
            series=[Series(label="error as a rotation", x=x, y=errors, style="points")],
        )
    return Plot(
        title="Attitude on the drive",
        x_label="Time (s)",
        y_label="Angle (°)",
        series=[
            Series(label=name, x=x, y=[size * math.sin(s / period) + noise.gauss(0, 0.3) for s in x])
            for name, size, period in (("yaw", 40, 9), ("pitch", 6, 4), ("roll", 12, 6))
        ],
    )


def passing(epochs=300, plots=3, faults=None, points=300, turnaround_ms=0.11, **fields):
    timing = latency(epochs, faults, turnaround_ms)
    on_time = Recorder("tests_hil/test_latency.py::test_latency", "Every epoch is reported within the limit")
    on_time.check("missing sentences", timing.missing, at_most=0, hint="Look at the failing epochs' bytes.")
    on_time.check(
        "end-to-end latency",
        timing.worst_ms,
        unit="ms",
        below=200,
        reference="prototype: 69.47 ms",
        hint="Look at the stage that the report blames.",
    )
    attitude = Recorder(
        "tests_hil/test_attitude.py::test_attitude[a::b]", "The output is the rovers' attitude"
    )
    attitude.check("attitude error", 0.00012, unit="°", at_most=0.001, trend="attitude error")
    attitude.measure("valid epochs", epochs)
    attitude.table(
        Table(title="Scatter", columns=["Layout", "Yaw (°)"], rows=[["square", 0.05], ["skew", None]])
    )
    attitude.note("Computed independently from the rovers' bytes.")
    for number in range(plots):
        attitude.plot(plot(number, points))
    defaults = {
        "simulated": True,
        "bench": "virtual",
        "kind": "virtual",
        "started_utc": "2026-03-01T02:00:00Z",
        "duration_s": 48.2,
        "rig_version": "0.1.0",
        "command": "rig run",
        "settings": Settings().model_dump(mode="json", exclude={"power"}, exclude_none=True),
        "firmware": FirmwareInfo(
            file="firmware.elf",
            sha256="5e" * 32,
            build_id="9f3c1a7e",
            commit="a657c1f0" * 5,
            flash_bytes=14_200,
            ram_bytes=9_100,
        ),
        "devices": [Device(role="front", model="ZED-F9P", serial="SIMULATED-2", version="HPG 1.32")],
        "latency": timing,
        "coverage": [
            FileCoverage(file="Core/Src/epoch.c", executed_lines=[1, 2, 7, 8], missed_lines=[3, 4, 5, 9])
        ],
        "tests": [
            on_time.conclude(),
            attitude.conclude(),
            CaseResult(
                id="tests_hil/test_live.py::test_scatter",
                title="Static scatter is within its limits",
                outcome="not applicable",
                reason="It needs real receivers under the sky.",
            ),
        ],
    }
    return RunRecord(**defaults | fields)


def real_sized(**fields):
    """As large as a default run: 300 epochs, 60 tests, 25 plots and the firmware's coverage."""
    record = passing(plots=0, **fields)
    for number in range(57):
        test = Recorder(f"tests_hil/test_faults.py::test_fault[{number}]", "Damage costs only its own epoch")
        for count in range(12):
            trend = f"error_{number % 8}" if count == 0 else None
            test.check(f"figure {count}", 1e-4 * (1 + count / 7), unit="°", at_most=0.001, trend=trend)
        if number < 25:
            test.plot(plot(number))
        record.tests.append(test.conclude())
    record.coverage = [
        FileCoverage(file=f"Core/Src/{number}.c", executed_lines=list(range(90)), missed_lines=[95, 96])
        for number in range(20)
    ]
    return record


def failing(**fields):
    record = passing(faults={40: 263.5, 41: None, 200: 200.1}, **fields)
    record.tests[0].log = "def test_latency(bench, record):\nE   assert 263.5 < 200"
    record.crashes = [
        Crash(
            cause="Hard fault: a precise bus error",
            function="epoch_complete",
            source_line="Core/Src/epoch.c:88",
            registers={"pc": 0x08001234, "lr": 0x080011FF, "cfsr": 0x8200},
        )
    ]
    record.warnings = ["The link's 115200 baud leaves little room at 5 Hz."]
    record.retries = [Retry(step="flash", attempt=1, cause="The probe was busy.")]
    return record


def erring(**fields):
    cause, remedy = "No ST-LINK has the serial number 066DFF.", "Plug it in, or run `rig init`."
    tests = [CaseResult(id=f"t.py::test_{n}", outcome="error", reason=cause, remedy=remedy) for n in range(5)]
    return RunRecord(
        **{"simulated": False, "bench": "roof", "kind": "live", "started_utc": "2026-03-01T02:00:00Z"}
        | fields,
        tests=tests,
    )


def hostile():
    """Every string that a file, a device or a user's test can supply."""
    bad = HOSTILE
    record = failing(bench=bad, command=bad, rig_version=bad, settings={bad: {bad: bad}})
    record.firmware = FirmwareInfo(file=bad, sha256=bad, build_id=bad, commit=bad)
    record.devices = [Device(role=bad, model=bad, serial=bad, version=bad)]
    record.problems = [Problem(cause=bad, remedy=bad)]
    record.warnings, record.retries = [bad, "w" * 500], [Retry(step=bad, attempt=1, cause=bad)]
    record.crashes = [Crash(cause=bad, function=bad, source_line=bad, registers={bad: 1})]
    record.coverage[0].file = record.latency.details[0].summary = record.latency.details[0].stage = bad
    record.latency.caveats = [bad]
    record.latency.details[0].lines.append(LineActivity(role=bad, spans_ms=[], data_hex=bad))
    test = Recorder(bad, bad)
    test.check(bad, bad, unit=bad, equals="x", hint=bad, reference=bad)
    test.table(Table(title=bad, columns=[bad] * 3, rows=[[bad]], caption=bad))
    test.note(bad)
    series = [Series(label=bad, x=[0, 1], y=[0, 1])]
    test.plot(
        Plot(
            title=bad,
            x_label="$\\bad{$" + bad,
            y_label=bad,
            caption=bad,
            series=series,
            limits={bad: 1},
            y_names={0: "$\\bad{$"},
        )
    )
    test.case.log = bad
    record.tests += [test.conclude(), CaseResult(id=bad, outcome="not applicable", reason=bad)]
    return record
