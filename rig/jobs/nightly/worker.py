"""The process that holds the bench: one lock covers the power cycle and the suite, and dies with it.

Its job is the first line of its standard input. The end of that input is the order to stop, so it also
stops when the supervisor is killed.
"""

import json
import os
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from pydantic import BaseModel

from rig.drivers.power import cycle_power
from rig.errors import RigError
from rig.host.bench_lock import hold_bench
from rig.host.clock import SystemClock
from rig.jobs.run import Run
from rig.settings.bench_file import choose_bench

# From the order to stop until the worker is killed.
GRACE_S = 30.0
OWN_EXIT_CODES = (0, 1, 2, 3)
_OVER_THE_CORES = ("--numprocesses=logical", "--maxprocesses=8", "--dist=worksteal")


class Job(BaseModel):
    # The supervisor's, which is what the report and the lock should name.
    command: list[str]
    folder: Path
    bench: str
    overrides: list[str]
    require_hardware: bool
    firmware: Path | None
    pytest_args: list[str]
    wait_s: float

    def to_line(self) -> bytes:
        """Python's own JSON also carries a file name that is not UTF-8."""
        return json.dumps(self.model_dump(), default=str).encode() + b"\n"


def _work(job: Job) -> int:
    from rig.jobs.suite import run_suite

    started_s = time.monotonic()
    choice = choose_bench(job.bench, job.overrides, job.require_hardware)
    settings = choice.settings
    arguments = ["--campaign=full", "-v", *(_OVER_THE_CORES if choice.virtual else ()), *job.pytest_args]
    with ExitStack() as holding:
        try:
            if settings.board:
                holding.enter_context(hold_bench(settings.name, settings.board.probe, job.wait_s, lend=True))
            if settings.power.cycle_command:
                cycle_power(settings.power, SystemClock())
        except RigError as error:
            run = Run.begin(choice, job.folder, started_s)
            run.add_error(error)
            print(run.finish(), file=sys.stderr)
            return error.exit_code
        return run_suite(job.bench, job.overrides, job.require_hardware, job.firmware, job.folder, arguments)


def _stop_at_end_of(orders: BinaryIO) -> None:
    with suppress(OSError):
        orders.read()
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        # Only a signal to the main thread itself breaks that thread's wait.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    # For when no supervisor is left to do the killing.
    time.sleep(2 * GRACE_S)
    os._exit(RigError.exit_code)


def main() -> int:
    # Standard input itself is pytest's to redirect.
    orders = os.fdopen(os.dup(0), "rb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    job = Job(**json.loads(orders.readline()))
    sys.argv = job.command
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.default_int_handler)
        threading.Thread(target=_stop_at_end_of, args=(orders,), daemon=True).start()
        return _work(job)
    except RigError as error:
        print(error, file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        return RigError.exit_code


if __name__ == "__main__":
    sys.exit(main())
