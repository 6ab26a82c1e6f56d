"""pyOCD's GDB server on a loopback port, for one debugger, with the core halted for it."""

from pyocd.gdbserver import GDBServer
from pyocd.probe.debug_probe import DebugProbe

from rig.drivers.swd.session import RigSession
from rig.errors import BenchError
from rig.host.clock import Deadline, SystemClock

CONNECT_LIMIT_S = 600
_POLL_S = 0.05


class GdbServer:
    def __init__(self, probe: DebugProbe, port: int) -> None:
        """A `port` of 0 is any free one."""
        self._clock = SystemClock()
        self._session = session = RigSession(probe, self._clock, under_reset=False, debugging=True)
        # With a console, pyOCD would open a telnet port as well.
        session.options.update(
            {"gdbserver_port": port, "serve_local_only": True, "semihost_console_type": "off"}
        )
        session.open()
        session.target.halt()
        try:
            self._server = GDBServer(session, core=0)
        except OSError as error:
            session.close()
            raise BenchError(
                f"Cannot serve GDB on port {port}: {error.strerror}.",
                "Give --gdb another, or 0 for a free one.",
            ) from None
        self._server.start()
        self.port: int = self._server.port

    @property
    def serving(self) -> bool:
        """Until its debugger has gone."""
        return bool(self._server.is_alive())

    def await_debugger(self) -> None:
        deadline = Deadline(self._clock, CONNECT_LIMIT_S)
        while self.serving and not self._server.client_last_index:
            if deadline.expired:
                raise BenchError(
                    f"No debugger connected in {CONNECT_LIMIT_S} s.", "Start GDB, or leave --gdb out."
                )
            self._clock.sleep(_POLL_S)

    def halt(self) -> None:
        with self._server.lock:
            self._session.target.halt()

    def resume(self) -> None:
        """With no breakpoint left behind by a debugger that died."""
        with self._server.lock:
            core = self._session.target.cores[0]
            core.bp_manager.remove_all_breakpoints()
            core.set_vector_catch(0)
            core.resume()

    def close(self) -> None:
        self._server.stop()
        self._session.close()
