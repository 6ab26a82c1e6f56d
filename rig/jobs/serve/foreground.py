"""A served bench as a process: its bench file, its signals and its last words."""

import os
import signal
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from rig.host.atomic_files import write_atomically
from rig.jobs.serve.served_bench import ServedBench
from rig.jobs.serve.served_file import require_replaceable
from rig.virtual.serve.notices import tell

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def serve(served: ServedBench, out: Path | None) -> None:
    if out:
        require_replaceable(out)
    with ExitStack() as resources:
        resources.enter_context(served)
        received = _note_stop_signals()
        if out:
            write_atomically(out, served.bench_file)
            resources.callback(_withdraw, out, served.bench_file)
        _print_and_close(served.bench_file)
        tell("Serving the virtual bench: everything on it is simulated. Ctrl-C ends it.")
        served.run(lambda: bool(received))
    lost_s = served.clock.lost_s
    tell(f"Stopped. The bench lost {lost_s:.1f} s against real time." if lost_s else "Stopped.")


def _note_stop_signals() -> list[int]:
    """An exception could land in the middle of a device's event, or of the clearing up."""
    received: list[int] = []
    for name in _STOP_SIGNALS:
        number = getattr(signal, name, None)
        under_nohup = number is not None and name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
        if number is not None and not under_nohup:
            signal.signal(number, lambda number, _frame: received.append(number))
    return received


def _print_and_close(text: str) -> None:
    """A program that reads the pipe to its end then knows that the bench is up."""
    print(text, end="", flush=True)
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


def _withdraw(path: Path, text: str) -> None:
    with suppress(OSError):
        if path.read_bytes() == text.encode():
            path.unlink()
