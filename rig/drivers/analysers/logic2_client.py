"""logic2-automation's client with a deadline on every call, and its faults in the rig's words."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import grpc
from saleae import automation
from saleae.grpc import saleae_pb2, saleae_pb2_grpc

from rig.errors import AnalyserError

_CHANNEL_OPTIONS = [
    # A proxy from the environment must not be asked for this computer's own port.
    ("grpc.enable_http_proxy", 0),
    # Otherwise a new connection inherits the back-off of one that failed.
    ("grpc.use_local_subchannel_pool", 1),
]
_RESTART = "Restart Logic 2 with its automation server on."


@dataclass(frozen=True)
class Timeouts:
    """Seconds of wall time, since another program is being waited for."""

    call_s: float = 10
    start_s: float = 20
    # These two grow with the capture's length.
    wait_s: float = 20
    export_s: float = 60
    release_s: float = 3


class _Deadlines(grpc.UnaryUnaryClientInterceptor):
    def __init__(self, timeout_s: float) -> None:
        self.timeout_s = timeout_s

    def intercept_unary_unary(self, continuation: Callable[..., Any], details: Any, request: Any) -> Any:
        return continuation(details._replace(timeout=self.timeout_s), request)


class Logic2Client(automation.Manager):
    def __init__(self, port: int, timeouts: Timeouts) -> None:
        # Manager.__init__ is passed over: it calls without a deadline, spins while the port is shut,
        # and leaves a watcher thread that can print a traceback once the channel closes.
        self.port = port
        self.timeouts = timeouts
        self.logic2_process = None
        self.channel = grpc.insecure_channel(f"127.0.0.1:{port}", options=_CHANNEL_OPTIONS)
        self._deadlines = _Deadlines(timeouts.call_s)
        self._stub = saleae_pb2_grpc.ManagerStub(grpc.intercept_channel(self.channel, self._deadlines))
        self._answered = False
        try:
            with self.doing("connecting"):
                self.info = self.get_app_info()
            self._answered = True
            self._require_known_api()
        except BaseException:
            self.close()
            raise

    def _require_known_api(self) -> None:
        major, known = self.info.api_version.major, saleae_pb2.THIS_API_VERSION_MAJOR
        if major != known:
            raise AnalyserError(
                f"Logic {self.info.app_version} speaks automation API {major}; the rig speaks {known}.",
                "Install Logic 2.4.",
            )

    def close(self) -> None:
        if self.channel is not None:
            super().close()

    @contextmanager
    def doing(self, step: str, timeout_s: float | None = None) -> Iterator[None]:
        """Bounds each call in the block, and turns whatever it raises into an AnalyserError."""
        self._deadlines.timeout_s = timeout_s or self.timeouts.call_s
        try:
            yield
        except grpc.RpcError as error:
            raise self._explain_transport(error, step) from None
        except automation.SaleaeError as error:
            raise _explain_refusal(error, step) from None

    def release(self, capture: automation.Capture, *, stop: bool) -> bool:
        """Frees a capture's memory in Logic 2, and says whether that worked."""
        if stop:
            with suppress(AnalyserError), self.doing("stopping the capture", self.timeouts.release_s):
                capture.stop()
        with suppress(AnalyserError), self.doing("closing the capture", self.timeouts.release_s):
            capture.close()
            return True
        return False

    def _explain_transport(self, error: grpc.RpcError, step: str) -> AnalyserError:
        if error.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
            return AnalyserError(
                f"Logic 2 stalled while {step}: no answer on port {self.port} "
                f"within {self._deadlines.timeout_s:.3g} s.",
                f"Close any dialogue that it shows. {_RESTART}",
                transient=self._answered,
            )
        if self._answered:
            return AnalyserError(f"Logic 2 went away while {step}.", _RESTART, transient=True)
        return AnalyserError(
            f"Logic 2 does not answer on port {self.port}.",
            "Start Logic 2 and turn on Settings > Automation > Enable automation server, or start it "
            "with --automation (with no screen: xvfb-run Logic.AppImage --automation).",
        )


def _explain_refusal(error: automation.SaleaeError, step: str) -> AnalyserError:
    said = f"Logic 2 said: {error}"
    if isinstance(error, automation.OutOfMemoryError):
        return AnalyserError(
            f"Logic 2 ran out of memory while {step}. {said}",
            "Close its other tabs, raise its memory buffer, or capture for less time. A channel that "
            "floats fills memory fast.",
        )
    if isinstance(error, automation.DeviceError):
        overrun = "timeout" in str(error).lower()
        return AnalyserError(
            f"The analyser {'overran its USB link' if overrun else 'failed'} while {step}. {said}",
            "Give it a USB port of its own, with no hub, or lower analyser.sample_rate_hz.",
            transient=True,
        )
    if isinstance(error, automation.MissingDeviceError):
        return AnalyserError(
            f"The analyser was gone while {step}. {said}", "Plug it in again.", transient=True
        )
    if isinstance(error, automation.ExportError):
        return AnalyserError(
            f"Logic 2 could not export the capture. {said}",
            "Free some disk space, and check that Logic 2 may write to the folder.",
        )
    if isinstance(error, automation.InvalidRequestError):
        return AnalyserError(
            f"Logic 2 refused the request while {step}. {said}", "Check [analyser] in the bench file."
        )
    return AnalyserError(
        f"Logic 2 failed while {step}. {said}",
        f"Stop any capture that is running in it. {_RESTART}",
        transient=isinstance(error, automation.InternalServerError),
    )
