"""pyOCD's remote probe server, changed so that a client that dies lets go of the probe."""

import errno
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import SimpleNamespace
from typing import Any

from pyocd.core import exceptions
from pyocd.core.session import Session
from pyocd.probe.debug_probe import DebugProbe
from pyocd.probe.tcp_probe_server import DebugProbeRequestHandler, TCPProbeServer
from usb.core import USBError

from rig.drivers.swd.remote_probe import LONGEST_LINE_BYTES
from rig.errors import BenchError
from rig.virtual.serve.sockets import LOOPBACK

# For the thread of a client that has just died to notice it.
_HANDOVER_S = 2.0
_SHUTDOWN_POLL_S = 0.1
_WITHOUT_THE_PROBE = ("hello", "readprop", "open", "close", "lock", "unlock")

# A failed transfer is the client's to report. Without a handler, pyOCD would print each one here too.
logging.getLogger("pyocd").addHandler(logging.NullHandler())


class _Client(DebugProbeRequestHandler):
    """One client at a time has the probe, as with an ST-LINK, so that no debugger halts a test's firmware."""

    server: "_Server"
    disable_nagle_algorithm = True

    def setup(self) -> None:
        super().setup()
        self._has_probe = False
        requests = self.rfile
        self.rfile: Any = SimpleNamespace(
            readline=partial(requests.readline, LONGEST_LINE_BYTES), close=requests.close
        )
        handlers = self._REQUEST_HANDLERS
        for name, (handler, count) in handlers.items():
            if name not in _WITHOUT_THE_PROBE:
                handlers[name] = partial(self._as_holder, handler), count
        handlers.update(open=(self._take_probe, 0), close=(self._release_probe, 0))

    def finish(self) -> None:
        self._release_probe()
        super().finish()

    def _as_holder(self, handler: Any, *arguments: Any) -> Any:
        if not self._has_probe:
            raise exceptions.ProbeError("the probe is not open")
        return handler(*arguments)

    def _take_probe(self) -> None:
        if self._has_probe:
            return
        if not self.server.claim.acquire(timeout=_HANDOVER_S):
            raise exceptions.ProbeError(f"[Errno {errno.EBUSY}] {os.strerror(errno.EBUSY)}")
        try:
            self._probe.open()
        except USBError as error:
            self.server.claim.release()
            raise exceptions.ProbeError(str(error)) from error
        self._has_probe = True

    def _release_probe(self) -> None:
        if not self._has_probe:
            return
        self._has_probe = False
        try:
            with suppress(exceptions.Error):
                if self._probe.is_reset_asserted():
                    self._probe.assert_reset(False)
            self._probe.close()
        finally:
            self.server.claim.release()


class _Server(TCPProbeServer):
    daemon_threads = True
    # On Windows it would let two servers have one port.
    allow_reuse_address = os.name != "nt"

    def __init__(self, probe: DebugProbe, port: int) -> None:
        super().__init__((LOOPBACK, port), _BareSession(None, no_config=True, project_dir=os.getcwd()), probe)
        self.RequestHandlerClass = _Client
        self.claim = threading.Lock()


class _BareSession(Session):
    def find_user_file(self, option_name: str | None, filename_list: list[str]) -> None:
        """Nothing in the working folder is read."""


@contextmanager
def serve_probe(probe: DebugProbe, port: int = 0) -> Iterator[int]:
    """Yields the port."""
    with _Server(probe, port) as server:
        try:
            server.server_bind()
            server.server_activate()
        except OSError as error:
            raise BenchError(
                f"Cannot serve the probe on port {port}: {error.strerror}.",
                "Give --probe-port another, or leave it out for a free one.",
            ) from None
        threading.Thread(target=server.serve_forever, args=[_SHUTDOWN_POLL_S], daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
