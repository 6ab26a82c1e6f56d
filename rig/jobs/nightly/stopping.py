"""The reasons to stop early: a signal, or the deadline."""

import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from rig.errors import BenchError
from rig.host.progress import say

POLL_S = 0.1
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Stopped(BenchError):
    """The run was ended from outside."""


class Stop:
    """A signal only leaves a mark, so that a second Ctrl-C cannot cut the release or the report short."""

    def __init__(self) -> None:
        self.started_s = time.monotonic()
        self._signal = ""
        self._deadline: tuple[float, str] | None = None

    def set_deadline(self, seconds: float, words: str) -> None:
        self._deadline = (self.started_s + seconds, words)

    def check(self) -> None:
        if self._signal:
            raise Stopped(f"The run was stopped by {self._signal}.", "Run it again.")
        if self._deadline and time.monotonic() > self._deadline[0]:
            raise Stopped(
                f"The run passed its deadline of {self._deadline[1]}.",
                "suite.log, beside the report, shows how far it came. If nothing hung, raise --deadline.",
            )

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        def mark(number: int, _frame: object) -> None:
            self._signal = self._signal or signal.Signals(number).name

        with ExitStack() as restoring:
            for name in _SIGNALS:
                number = getattr(signal, name, None)
                under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
                if number and not under_nohup:
                    restoring.callback(signal.signal, number, signal.signal(number, mark))
            yield


def tell(text: str) -> None:
    """The terminal may be gone, and the bench must be released all the same."""
    with suppress(OSError):
        say(text)
