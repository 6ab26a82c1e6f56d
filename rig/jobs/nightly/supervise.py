"""Starts the worker, shows its output, and ends it when it must not go on."""

import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO

import psutil

from rig.drivers.power import OUT_OF_REACH_OF_CTRL_C
from rig.errors import RigError
from rig.jobs.nightly import worker
from rig.jobs.nightly.stopping import POLL_S, tell

LOG = "suite.log"
WORKER_COMMAND = [sys.executable, "-P", "-X", "faulthandler", "-m", worker.__name__]
_CENSUS_EVERY_S = 2.0
_KILL_WAIT_S = 10


@dataclass(frozen=True)
class Ending:
    # None for a process that not even a kill has ended, as when a USB driver hangs.
    code: int | None
    stopped_by: RigError | None
    last_words: str

    def __str__(self) -> str:
        if self.code is not None and self.code < 0:
            with suppress(ValueError):
                return f"was killed by {signal.Signals(-self.code).name}"
        return f"ended with code {self.code}"


class _Worker:
    def __init__(self, job: worker.Job, environment: Mapping[str, str], log: BinaryIO) -> None:
        self._log = log
        self._unfinished_line = b""
        self.last_words = ""
        self._descendants: set[psutil.Process] = set()
        self._next_census_s = 0.0
        # Into a file, where no reader can hold the suite up or break its pipe.
        with open(log.name, "ab") as output:
            self.process = subprocess.Popen(
                WORKER_COMMAND,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                bufsize=0,
                env={**environment, "PYTHONUNBUFFERED": "1", "PYTHONIOENCODING": "utf-8:backslashreplace"},
                **OUT_OF_REACH_OF_CTRL_C,
            )
        assert self.process.stdin is not None
        self._orders = self.process.stdin
        with suppress(OSError):
            self._orders.write(job.to_line())

    def runs_on(self) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(POLL_S)
        self._show_output()
        if time.monotonic() >= self._next_census_s:
            self._count_descendants()
        return self.process.returncode is None

    def _show_output(self) -> None:
        lines, end, self._unfinished_line = (self._unfinished_line + self._log.read()).rpartition(b"\n")
        if end:
            text = lines.decode(errors="replace").replace("\r", "")
            self.last_words = f"{self.last_words}\n{text}"[-2000:]
            tell(text)

    def _count_descendants(self) -> None:
        """Once the worker is dead, nothing says whose they were."""
        self._next_census_s = time.monotonic() + _CENSUS_EVERY_S
        if self.process.returncode is None:
            with suppress(psutil.Error):
                self._descendants = {known for known in self._descendants if known.is_running()}
                self._descendants.update(psutil.Process(self.process.pid).children(recursive=True))

    def end(self) -> None:
        with suppress(OSError):
            self._orders.close()
        end_s = time.monotonic() + worker.GRACE_S
        while self.runs_on() and time.monotonic() < end_s:
            pass
        self._count_descendants()
        self.process.kill()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_KILL_WAIT_S)
        if self.process.returncode not in worker.OWN_EXIT_CODES:
            # An analyser's program that outlived its run would keep the device from the next.
            for descendant in self._descendants:
                with suppress(psutil.Error):
                    descendant.kill()
        self._show_output()


def supervise(job: worker.Job, environment: Mapping[str, str], check: Callable[[], None]) -> Ending:
    """`check` is called all the while, and raises the reason to stop."""
    stopped_by = None
    (job.folder / LOG).touch()
    with (job.folder / LOG).open("rb") as log:
        running = _Worker(job, environment, log)
        try:
            while running.runs_on():
                check()
        except RigError as error:
            stopped_by = error
            tell(f"{error.cause} Stopping the suite.")
        finally:
            running.end()
    return Ending(running.process.returncode, stopped_by, running.last_words.strip())
