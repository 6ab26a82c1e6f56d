"""pyOCD's client for its remote probe server, which as shipped waits for ever on a dead or silent one."""

import re
import socket
from typing import Any

from pyocd.core import exceptions
from pyocd.probe.tcp_client_probe import TCPClientProbe
from usb.core import USBError

from rig.errors import InputError

PREFIX = "remote:"
LONGEST_LINE_BYTES = 1 << 22


class RemoteFault(exceptions.ProbeError):
    """The connection to the server failed."""


class _Connection:
    """Stands where pyOCD's ClientSocket does."""

    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        self._address = host, port
        self._timeout_s = timeout_s
        self._open: tuple[socket.socket, Any] | None = None

    def connect(self) -> None:
        try:
            connection = socket.create_connection(self._address, self._timeout_s)
        except OSError as error:
            raise RemoteFault(f"it does not answer ({error.strerror or error})") from None
        self._open = connection, connection.makefile("rb")

    def set_timeout(self, _seconds: float) -> None:
        """pyOCD's is only a polling interval."""

    def write(self, request: bytes) -> None:
        if self._open is None:
            raise RemoteFault("the connection was lost")
        self._open[0].sendall(request)

    def readline(self) -> bytes:
        assert self._open is not None
        line: bytes = self._open[1].readline(LONGEST_LINE_BYTES)
        if not line.endswith(b"\n"):
            raise RemoteFault("it closed the connection")
        return line

    def close(self) -> None:
        for part in self._open or ():
            part.close()
        self._open = None


class RemoteProbe(TCPClientProbe):
    def __init__(self, address: str, timeout_s: float = 10) -> None:
        host, _, port = address.partition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 65536):
            raise InputError(
                f"{PREFIX}{address} is not a remote probe's address.", f"Write it as {PREFIX}127.0.0.1:5555."
            )
        super().__init__(address)
        self._socket = _Connection(host, int(port), timeout_s)

    def _perform_request_without_raise(self, request: str, *args: Any) -> Any:
        try:
            result, refusal = super()._perform_request_without_raise(request, *args)
        except BaseException as error:
            # An answer may still be on its way, and would be taken for the next request's.
            self._socket.close()
            if isinstance(error, OSError):
                raise RemoteFault(f"it stopped answering ({error.strerror or error})") from None
            if isinstance(error, ValueError | TypeError):
                raise RemoteFault("it is not a pyOCD probe server") from None
            raise
        # The server's USB errors come as text. With their numbers back, they are explained as local ones are.
        if refusal is not None and (usb := re.search(r"\[Errno (\d+)\] (.*)", str(refusal))):
            refusal.__cause__ = USBError(usb[2], errno=int(usb[1]))
        return result, refusal

    def open(self) -> None:
        try:
            super().open()
        except BaseException:
            self._hang_up()
            raise

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._hang_up()

    def _hang_up(self) -> None:
        self._socket.close()
        self._is_open = False
        self._lock_count = 0

    def unlock(self) -> None:
        if self._lock_count:
            super().unlock()
