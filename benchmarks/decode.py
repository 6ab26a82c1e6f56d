"""UART decoding beside sigrok-cli: whole process against whole process, on a built capture at 4 MS/s.

python benchmarks/decode.py [SECONDS]
"""

import shutil
import sys
import tempfile
from pathlib import Path

from built_capture import BAUDS, SAMPLE_RATE_HZ, Measured, measure, report, write_capture

from rig.waveform.formats.by_content import open_capture
from rig.waveform.formats.writers import export_capture

# The rig's runs are short, so the middle one of several is taken.
RUNS = 5
# Decoding alone: no command line parser and no analysis. numpy is started as `rig decode` starts it.
THREE_LINES = f"""
import os, sys
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
from rig.waveform.formats.by_content import open_capture
from rig.waveform.uart import decode_uart
with open_capture(sys.argv[1]) as capture:
    lines = [capture.channel(number) for number in range(3)]
    if capture.preload:
        capture.preload(lines, None)
    for line, baud in zip(lines, {BAUDS}):
        sys.stdout.buffer.write(decode_uart(line, baud).data)
"""


def sigrok(session: Path, sent: list[bytes]) -> Measured:
    """Its annotations name their decoder, where its binary output would mix the lines."""
    decoders = [f"--protocol-decoders=uart:rx=D{line}:baudrate={BAUDS[line]}" for line in range(len(sent))]
    shown = ("-B", "uart=rx") if len(sent) == 1 else ("-A", "uart=rx-data")
    run = measure(["sigrok-cli", "-i", session, *decoders, *shown])
    decoded = [run.output]
    if len(sent) > 1:
        rows = [row.split() for row in run.output.decode().splitlines()]
        names = [f"uart-{line + 1}:" for line in range(len(sent))]
        decoded = [bytes.fromhex("".join(value for name, value in rows if name == one)) for one in names]
    if decoded != sent:
        raise SystemExit("sigrok-cli's bytes are not those that were sent.")
    return run


def compare(what: str, command: list[object], sent: list[bytes], theirs: Measured, goal: int) -> bool:
    runs = sorted((measure(command) for _ in range(RUNS)), key=lambda run: run.seconds)
    if any(run.output != b"".join(sent) for run in runs):
        raise SystemExit(f"{what}: the rig's bytes are not those that were sent.")
    ours = runs[RUNS // 2]
    ratio = theirs.seconds / ours.seconds
    by_cpu = f" ({theirs.cpu_s / ours.cpu_s:.0f} by CPU)" if ours.cpu_s else ""
    figure = f"{ours.seconds:.2f} s to {theirs.seconds:.1f} s: {ratio:.0f} times{by_cpu}"
    return report(what, figure, f"{goal} times", ratio >= goal)


def main(seconds: int) -> bool:
    if not shutil.which("sigrok-cli"):
        raise SystemExit("This benchmark needs sigrok-cli.")
    with tempfile.TemporaryDirectory() as scratch:
        export, session = Path(scratch, "export"), Path(scratch, "session.sr")
        sent = write_capture(export, seconds)
        with open_capture(export) as capture:
            export_capture(capture, session, sample_rate_hz=SAMPLE_RATE_HZ)
        print(f"{seconds} s at 4 MS/s, {sum(map(len, sent)):,} bytes, which both must decode exactly.")
        three, one = sigrok(session, sent), sigrok(session, sent[:1])
        alone = [sys.executable, "-c", THREE_LINES]
        decode = [sys.executable, "-m", "rig", "decode", "--channel", 0, "--baud", BAUDS[0]]
        met = [
            compare("Three lines, from .sr", [*alone, session], sent, three, 40),
            compare("Three lines, from a Saleae binary export", [*alone, export], sent, three, 100),
            compare("rig decode, from .sr", [*decode, session], sent[:1], one, 15),
            compare("rig decode, from a Saleae binary export", [*decode, export], sent[:1], one, 40),
        ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 60))
