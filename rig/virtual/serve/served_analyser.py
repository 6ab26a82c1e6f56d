"""The Logic 2 stand-in for a server that runs for days: what clients leave behind stays bounded."""

from typing import Any

import grpc
import psutil
from saleae.grpc import saleae_pb2 as api

from rig.virtual.event_clock import NS_PER_S, VirtualClock
from rig.virtual.logic2 import Logic2StandIn, refuse

LONGEST_CAPTURE_S = 7200
MOST_CAPTURES = 8


def _connected_ports() -> set[int]:
    process = psutil.Process()
    # The name before psutil 6.
    connections = getattr(process, "net_connections", None) or process.connections
    return {each.raddr.port for each in connections("tcp") if each.status == psutil.CONN_ESTABLISHED}


class ServedAnalyser(Logic2StandIn):
    """The captures of a client that has gone are closed when the next one starts."""

    def __init__(self, clock: VirtualClock, original: Logic2StandIn) -> None:
        super().__init__(clock, original.channels)
        self.devices, self.faults = original.devices, original.faults
        self._client_ports: dict[int, int] = {}

    def StartCapture(self, request: Any, context: grpc.ServicerContext) -> Any:
        self._make_room(context)
        if request.capture_configuration.timed_capture_mode.duration_seconds > LONGEST_CAPTURE_S:
            refuse(context, api.ERROR_CODE_INVALID_REQUEST, f"A capture may last {LONGEST_CAPTURE_S} s")
        reply = super().StartCapture(request, context)
        capture_id, clock = reply.capture_info.capture_id, self._clock
        with clock.lock:
            self._note_client(capture_id, context)
            if not request.capture_configuration.HasField("timed_capture_mode"):
                self._captures[capture_id].limit = clock.call_at(
                    clock.now_ns + round(LONGEST_CAPTURE_S * NS_PER_S), self._captures[capture_id].exhaust
                )
        return reply

    def LoadCapture(self, request: Any, context: grpc.ServicerContext) -> Any:
        self._make_room(context)
        reply = super().LoadCapture(request, context)
        with self._clock.lock:
            self._note_client(reply.capture_info.capture_id, context)
        return reply

    def SaveCapture(self, request: Any, context: grpc.ServicerContext) -> Any:
        reply = super().SaveCapture(request, context)
        for path in list(self._saved)[:-MOST_CAPTURES]:
            self._saved.pop(path, None)
        return reply

    def _note_client(self, capture_id: int, context: grpc.ServicerContext) -> None:
        self._client_ports[capture_id] = int(context.peer().rpartition(":")[2])

    def _make_room(self, context: grpc.ServicerContext) -> None:
        with self._clock.lock:
            known = dict(self._client_ports)
        connected = _connected_ports() if known else set()
        with self._clock.lock:
            for capture_id, port in known.items():
                if port not in connected and capture_id in self._captures:
                    self._captures.pop(capture_id).stop()
                if capture_id not in self._captures:
                    self._client_ports.pop(capture_id, None)
        if len(self._captures) >= MOST_CAPTURES:
            refuse(context, api.ERROR_CODE_OUT_OF_MEMORY, f"{MOST_CAPTURES} captures are open: close one")
