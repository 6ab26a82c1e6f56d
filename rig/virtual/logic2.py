"""A stand-in for Logic 2: its automation API on a loopback port, recording the virtual wires."""

import itertools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import grpc
from saleae.grpc import saleae_pb2 as api
from saleae.grpc import saleae_pb2_grpc

from rig.drivers.identity import SIMULATED_MARK
from rig.errors import AnalyserError
from rig.virtual.event_clock import NS_PER_S, Event, VirtualClock
from rig.virtual.line_flaws import AnalyserFlaws
from rig.virtual.logic2_models import DEMONSTRATION_DEVICES, LOGIC_8, DeviceModel
from rig.virtual.wire_recorder import Wire, WireRecorder

DEVICE_ID = f"{SIMULATED_MARK}-LOGIC"
# Recording begins this long before StartCapture answers, so that what is sent next follows an idle line.
_LEAD_IN_S = 0.002
_WAIT_STEP_S = 0.1


@dataclass
class Logic2Faults:
    """Calls are named as in the API: "GetAppInfo", "StartCapture", "WaitCapture", "ExportRawDataBinary"."""

    absent: bool = False
    stalls_in: str | None = None
    # Its captures are lost, and it is `absent` from then on.
    dies_in: str | None = None
    no_device: bool = False
    overrun: bool = False
    out_of_memory: bool = False
    short_capture: bool = False
    # Sampling begins this long after StartCapture has answered.
    late_start_s: float = 0.0
    silent_export: bool = False
    truncated_export: bool = False
    disk_full: bool = False
    api_major: int = api.THIS_API_VERSION_MAJOR


@dataclass
class _Capture:
    recorder: WireRecorder
    timer: Event | None = None
    concluded: bool = False
    # Where a capture without a timer runs out of memory.
    limit: Event | None = None
    exhausted: bool = False

    def stop(self) -> None:
        self.recorder.stop()
        for event in filter(None, (self.timer, self.limit)):
            event.cancel()

    def exhaust(self) -> None:
        self.exhausted = True
        self.stop()


def refuse(context: grpc.ServicerContext, code: int, reason: str) -> NoReturn:
    context.abort(grpc.StatusCode.ABORTED, f"{code}: {reason}")
    raise AssertionError("abort() raises")


class Logic2StandIn(saleae_pb2_grpc.ManagerServicer):
    """`channels`, `devices`, `faults` and `flaws` may be changed between captures."""

    def __init__(self, clock: VirtualClock, channels: dict[int, Wire]) -> None:
        self.channels = channels
        self.devices: dict[str, DeviceModel] = {DEVICE_ID: LOGIC_8}
        self.faults = Logic2Faults()
        self.flaws = AnalyserFlaws()
        self.last_start_request: Any = None
        self._clock = clock
        self._captures: dict[int, _Capture] = {}
        self._saved: dict[str, WireRecorder] = {}
        self._ids = itertools.count(1)
        self._stopping = threading.Event()
        self._running: tuple[grpc.Server, ThreadPoolExecutor] | None = None

    @property
    def open_captures(self) -> int:
        return len(self._captures)

    def start(self, port: int = 0) -> int:
        workers = ThreadPoolExecutor(max_workers=8, thread_name_prefix="logic2")
        server = grpc.server(workers, options=[("grpc.so_reuseport", 0)])
        saleae_pb2_grpc.add_ManagerServicer_to_server(self, server)
        try:
            port = server.add_insecure_port(f"127.0.0.1:{port}")
        except RuntimeError:
            raise AnalyserError(f"Port {port} is in use.", "Choose another for the analyser.") from None
        self._stopping.clear()
        server.start()
        self._running = server, workers
        return port

    def stop(self) -> None:
        if self._running is not None:
            (server, workers), self._running = self._running, None
            self._stopping.set()
            server.stop(grace=None).wait(timeout=5)
            workers.shutdown(wait=False, cancel_futures=True)
            self._drop_captures()

    def _drop_captures(self) -> None:
        with self._clock.lock:
            for capture in self._captures.values():
                capture.stop()
            self._captures.clear()

    def _enter(self, call: str, context: grpc.ServicerContext) -> None:
        if self.faults.dies_in == call:
            self.faults.absent = True
            self._drop_captures()
        if self.faults.absent:
            context.abort(grpc.StatusCode.UNAVAILABLE, "Socket closed")
        if self.faults.stalls_in == call:
            # For good: word that its client gave up may come only after the fault is cleared.
            self._hold(context, lambda: False, self._stopping.wait)

    def _hold(
        self, context: grpc.ServicerContext, done: Callable[[], bool], wait: Callable[[float], object]
    ) -> None:
        while not done():
            wait(_WAIT_STEP_S)
            if self._stopping.is_set() or not context.is_active():
                context.abort(grpc.StatusCode.CANCELLED, "Cancelled")

    def _capture(self, call: str, request: Any, context: grpc.ServicerContext) -> _Capture:
        self._enter(call, context)
        if request.capture_id not in self._captures:
            refuse(context, api.ERROR_CODE_INVALID_REQUEST, f"Capture {request.capture_id} does not exist")
        return self._captures[request.capture_id]

    def _add(self, capture: _Capture) -> Any:
        capture_id = next(self._ids)
        self._captures[capture_id] = capture
        return api.CaptureInfo(capture_id=capture_id)

    def _plugged_in(self) -> dict[str, DeviceModel]:
        return {} if self.faults.no_device else self.devices

    def GetAppInfo(self, request: Any, context: grpc.ServicerContext) -> Any:
        self._enter("GetAppInfo", context)
        info = api.AppInfo(
            api_version=api.Version(major=self.faults.api_major),
            application_version=f"2 stand-in ({SIMULATED_MARK})",
            launch_pid=os.getpid(),
        )
        return api.GetAppInfoReply(app_info=info)

    def GetDevices(self, request: Any, context: grpc.ServicerContext) -> Any:
        self._enter("GetDevices", context)
        models = self._plugged_in() | (DEMONSTRATION_DEVICES if request.include_simulation_devices else {})
        devices = [
            api.Device(device_id=name, device_type=m.device_type, is_simulation=name in DEMONSTRATION_DEVICES)
            for name, m in models.items()
        ]
        return api.GetDevicesReply(devices=devices)

    def StartCapture(self, request: Any, context: grpc.ServicerContext) -> Any:
        self._enter("StartCapture", context)
        self.last_start_request = request
        device_id = request.device_id or next(iter(self._plugged_in()), "")
        model = (self._plugged_in() | DEMONSTRATION_DEVICES).get(device_id)
        if model is None:
            refuse(context, api.ERROR_CODE_MISSING_DEVICE, "The device was not found")
        device, mode = request.logic_device_configuration, request.capture_configuration
        seconds = mode.timed_capture_mode.duration_seconds
        objection = model.objection(device)
        if mode.HasField("digital_capture_mode"):
            objection = "The stand-in has no trigger"
        elif mode.HasField("timed_capture_mode") and not 0 < seconds < 1e9:
            objection = "The duration must be above 0"
        if objection:
            refuse(context, api.ERROR_CODE_INVALID_REQUEST, objection)
        clock = self._clock
        with clock.lock:
            if any(capture.recorder.end_ns is None for capture in self._captures.values()):
                refuse(context, api.ERROR_CODE_INTERNAL_EXCEPTION, "Cannot switch sessions while recording")
            connected = {} if device_id in DEMONSTRATION_DEVICES else self.channels
            wires = {channel: connected.get(channel) for channel in device.logic_channels.digital_channels}
            delay_s = self.faults.late_start_s and self.faults.late_start_s + _LEAD_IN_S
            recorder = WireRecorder(clock, wires, device.digital_sample_rate, self.flaws, delay_s)
            capture = _Capture(recorder)
            if seconds:
                seconds /= 2 if self.faults.short_capture else 1
                capture.timer = clock.call_at(recorder.begin_ns + round(seconds * NS_PER_S), recorder.stop)
            info = self._add(capture)
        clock.sleep(_LEAD_IN_S)
        return api.StartCaptureReply(capture_info=info)

    def WaitCapture(self, request: Any, context: grpc.ServicerContext) -> Any:
        capture = self._capture("WaitCapture", request, context)
        if capture.timer is None and not capture.concluded:
            refuse(context, api.ERROR_CODE_INVALID_REQUEST, "A manual capture cannot be waited for")

        def ended() -> bool:
            return capture.recorder.end_ns is not None

        self._hold(context, ended, lambda seconds: self._clock.wait_for(ended, seconds))
        self._conclude(capture, context)
        return api.WaitCaptureReply()

    def StopCapture(self, request: Any, context: grpc.ServicerContext) -> Any:
        self._conclude(self._capture("StopCapture", request, context), context)
        return api.StopCaptureReply()

    def _conclude(self, capture: _Capture, context: grpc.ServicerContext) -> None:
        if capture.concluded:
            refuse(context, api.ERROR_CODE_INVALID_REQUEST, "The capture was waited for or stopped already")
        capture.concluded = True
        with self._clock.lock:
            capture.stop()
        if self.faults.overrun:
            refuse(context, api.ERROR_CODE_DEVICE_ERROR, "Error during capture: ReadTimeout")
        if self.faults.out_of_memory or capture.exhausted:
            refuse(context, api.ERROR_CODE_OUT_OF_MEMORY, "The capture ran out of memory")

    def ExportRawDataBinary(self, request: Any, context: grpc.ServicerContext) -> Any:
        recorder = self._capture("ExportRawDataBinary", request, context).recorder
        channels = list(request.logic_channels.digital_channels) or recorder.channels
        if recorder.end_ns is None:
            refuse(context, api.ERROR_CODE_INVALID_REQUEST, "The capture is still recording")
        if not set(channels) <= set(recorder.channels):
            refuse(context, api.ERROR_CODE_INVALID_REQUEST, "A channel to export was not captured")
        if self.faults.disk_full:
            refuse(context, api.ERROR_CODE_EXPORT_FAILED, "No space left on device")
        folder = Path(request.directory)
        # A relative path is relative to Logic 2's own folder, where the export fails without a word.
        if folder.is_absolute() and folder.is_dir() and not self.faults.silent_export:
            for channel in channels:
                path = folder / f"digital_{channel}.bin"
                try:
                    recorder.write(channel, path)
                except OSError as error:
                    refuse(context, api.ERROR_CODE_EXPORT_FAILED, str(error.strerror))
                if self.faults.truncated_export:
                    os.truncate(path, path.stat().st_size - 8)
        return api.ExportRawDataBinaryReply()

    def SaveCapture(self, request: Any, context: grpc.ServicerContext) -> Any:
        """The .sal format is not published, so the file is a token that only this stand-in can open."""
        self._saved[request.filepath] = self._capture("SaveCapture", request, context).recorder
        Path(request.filepath).write_text(f"{SIMULATED_MARK} capture\n", encoding="ascii")
        return api.SaveCaptureReply()

    def LoadCapture(self, request: Any, context: grpc.ServicerContext) -> Any:
        self._enter("LoadCapture", context)
        if request.filepath not in self._saved:
            refuse(context, api.ERROR_CODE_LOAD_CAPTURE_FAILED, "The stand-in opens only what it saved")
        capture = _Capture(self._saved[request.filepath], concluded=True)
        return api.LoadCaptureReply(capture_info=self._add(capture))

    def CloseCapture(self, request: Any, context: grpc.ServicerContext) -> Any:
        capture = self._capture("CloseCapture", request, context)
        with self._clock.lock:
            capture.stop()
            self._captures.pop(request.capture_id, None)
        return api.CloseCaptureReply()
