"""A bench's steps: each runs once, and is tried again only for a passing fault of the bench."""

from collections.abc import Callable
from typing import Any, TypeVar

from rig.errors import AnalyserError, BenchError, PlayerError, ProbeError, ReceiverError, RigError
from rig.host.clock import Clock
from rig.host.progress import say
from rig.record.model import Retry

T = TypeVar("T")

ATTEMPTS = 3
PAUSE_S = 1.0
# When a device is given up, this step fails from then on, and with it all that need the device.
_FIRST_STEP_WITH = {
    ProbeError: "flash",
    ReceiverError: "receivers",
    AnalyserError: "analyser",
    PlayerError: "player",
}


class Steps:
    def __init__(self, clock: Clock, retries: list[Retry]) -> None:
        self._clock = clock
        self._retries = retries
        self._results: dict[str, Any] = {}
        self._errors: dict[str, RigError] = {}

    def once(self, step: str, action: Callable[[], T]) -> T:
        """An error is kept too, so that thirty tests do not each wait for one absent device."""
        self.raise_kept_error(step)
        if step not in self._results:
            try:
                self._results[step] = action()
            except RigError as error:
                self._errors[step] = error
                raise
        result: T = self._results[step]
        return result

    def raise_kept_error(self, *steps: str, kind: type[RigError] = RigError) -> None:
        for step in steps:
            if isinstance(self._errors.get(step), kind):
                raise self._errors[step].with_traceback(None)

    def forget(self, *steps: str) -> None:
        for step in steps:
            self._results.pop(step, None)
            self._errors.pop(step, None)

    def retrying(self, step: str, action: Callable[[], T], recover: Callable[[int], None] | None = None) -> T:
        """`recover` is told how many attempts have failed."""
        failures = 0
        while True:
            try:
                if failures and recover:
                    recover(failures)
                return action()
            except BenchError as error:
                failures += 1
                if not error.transient or failures == ATTEMPTS:
                    self._give_up(error, failures)
                    raise
                self._retries.append(Retry(step=step, attempt=failures, cause=error.cause))
                say(f"{error.cause} Trying again ({failures} of {ATTEMPTS - 1}).")
            self._clock.sleep(PAUSE_S)

    def _give_up(self, error: BenchError, failures: int) -> None:
        # A step around this one must not multiply the attempts.
        error.transient = False
        # A probe or receiver that refuses one request at once may still serve the next.
        if failures > 1 or isinstance(error, AnalyserError | PlayerError):
            for kind, step in _FIRST_STEP_WITH.items():
                if isinstance(error, kind):
                    self._errors[step] = error
