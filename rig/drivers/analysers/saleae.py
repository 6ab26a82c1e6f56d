"""Saleae analysers, through Logic 2's automation port."""

import re
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from saleae import automation
from saleae.automation import DeviceType

from rig.drivers.analysers import open_captures
from rig.drivers.analysers.interface import (
    FoundAnalyser,
    LogicAnalyser,
    Progress,
    Recording,
    choose_sample_rate,
)
from rig.drivers.analysers.logic2_client import Logic2Client, Timeouts
from rig.drivers.analysers.staged_export import check_export, staged
from rig.drivers.identity import Identity
from rig.errors import AnalyserError, InputError
from rig.host.clock import Clock, Deadline
from rig.settings import Analyser


@dataclass(frozen=True)
class Model:
    name: str
    channels: int
    rates_msps: tuple[float, ...]
    thresholds_volts: tuple[float, ...] = ()


_PRO_RATES_MSPS = (1, 2, 2.5, 4, 5, 6.25, 10, 12.5, 20, 25, 50, 100)
_PRO_THRESHOLDS_VOLTS = (1.2, 1.8, 3.3)
_MODELS = {
    DeviceType.LOGIC_8: Model("Saleae Logic 8", 8, (1, 2, 4, 5, 8, 10, 20, 25, 40, 50)),
    DeviceType.LOGIC_PRO_8: Model("Saleae Logic Pro 8", 8, _PRO_RATES_MSPS, _PRO_THRESHOLDS_VOLTS),
    DeviceType.LOGIC_PRO_16: Model("Saleae Logic Pro 16", 16, _PRO_RATES_MSPS, _PRO_THRESHOLDS_VOLTS),
}
# Logic 2's demonstration devices, which draw patterns of their own.
_DEMONSTRATION_IDS = ("F4241", "F4243", "F4244")
_BENCH_LEVEL_VOLTS = 3.3
# Logic 2 answers some seconds before it has loaded a device's firmware.
_DEVICE_WAIT_S = 5
_PROGRESS_STEP_S = 0.5
_STEPS_PER_PING = 10


def _real_devices(client: Logic2Client) -> list[automation.DeviceDesc]:
    try:
        with client.doing("listing its devices"):
            devices = client.get_devices()
    except ValueError:
        raise AnalyserError(
            "Logic 2 lists a device of a type that its automation client does not know.",
            "Leave only a Logic 8, Pro 8 or Pro 16 plugged in.",
        ) from None
    return [d for d in devices if not d.is_simulation and d.device_id not in _DEMONSTRATION_IDS]


def _identity(client: Logic2Client, device: automation.DeviceDesc) -> Identity:
    model = _MODELS[device.device_type]
    return Identity("analyser", model.name, device.device_id, f"Logic {client.info.app_version}")


def find_all(port: int) -> list[FoundAnalyser]:
    with closing(Logic2Client(port, Timeouts(call_s=3))) as client:
        served = [device for device in _real_devices(client) if device.device_type in _MODELS]
        return [FoundAnalyser("saleae", device.device_id, _identity(client, device)) for device in served]


class SaleaeAnalyser(LogicAnalyser):
    def __init__(
        self, settings: Analyser, clock: Clock, fastest_baud: int, timeouts: Timeouts | None = None
    ) -> None:
        super().__init__(settings)
        self._settings = settings
        self._clock = clock
        self._fastest_baud = fastest_baud
        self._client = Logic2Client(settings.port, timeouts or Timeouts())
        try:
            self._device = self._find_device()
            model = _MODELS[self._device.device_type]
            self._require_channels(model.channels, model.name)
            self._threshold_volts = _choose_threshold(model, settings.threshold_volts)
            rates_hz = [round(rate * 1e6) for rate in model.rates_msps]
            self.sample_rate_hz = choose_sample_rate(rates_hz, fastest_baud, settings.sample_rate_hz)
        except BaseException:
            self._client.close()
            raise

    def identity(self) -> Identity:
        return _identity(self._client, self._device)

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._client.close()

    def _find_device(self) -> automation.DeviceDesc:
        wanted = self._settings.device
        if wanted and wanted.upper() in _DEMONSTRATION_IDS:
            raise AnalyserError(
                f"{wanted} is one of Logic 2's simulation devices, which carry none of the bench's signals.",
                "Set analyser.device to a real analyser's id, or leave it out.",
            )
        deadline = Deadline(self._clock, _DEVICE_WAIT_S)
        while True:
            devices = _real_devices(self._client)
            matches = [d for d in devices if wanted is None or d.device_id.upper() == wanted.upper()]
            if matches or deadline.expired:
                break
            self._clock.sleep(0.5)
        seen = ", ".join(device.device_id for device in devices)
        if not matches:
            raise AnalyserError(
                f"Logic 2 sees no analyser {wanted}, only {seen}." if seen else "Logic 2 sees no analyser.",
                "Plug in a Logic 8, Pro 8 or Pro 16 (the API serves no other) and check analyser.device. "
                "On Linux, install deploy/udev/60-gnss-rig.rules.",
            )
        if len(matches) > 1:
            raise AnalyserError(f"Logic 2 sees several analysers: {seen}.", "Name one in analyser.device.")
        if matches[0].device_type not in _MODELS:
            raise AnalyserError(
                f"Logic 2's automation does not serve a {matches[0].device_type.name.replace('_', ' ')}.",
                'Use a Logic 8, Pro 8 or Pro 16, or close Logic 2 and set analyser.driver = "sigrok".',
            )
        return matches[0]

    def _record(self, seconds: float) -> Recording:
        open_captures.close_orphan(self._client)
        with self._client.doing("starting the capture", self._client.timeouts.start_s):
            try:
                capture = self._start_capture(seconds)
            except automation.InvalidRequestError as refusal:
                # The legal rates vary with the channels and the USB link, and a refusal lists them.
                offered_hz = [int(rate) for rate in re.findall(r'"digital":\s*(\d+)', str(refusal))]
                if self._settings.sample_rate_hz or not offered_hz:
                    raise
                self.sample_rate_hz = choose_sample_rate(offered_hz, self._fastest_baud, None)
                capture = self._start_capture(seconds)
        return _SaleaeRecording(self._client, capture, self._clock, self.channels, seconds)

    def _start_capture(self, seconds: float) -> automation.Capture:
        return self._client.start_capture(
            device_id=self._device.device_id,
            device_configuration=automation.LogicDeviceConfiguration(
                enabled_digital_channels=self.channels,
                digital_sample_rate=self.sample_rate_hz,
                digital_threshold_volts=self._threshold_volts,
            ),
            # Timed, so that it ends even if this process is killed.
            capture_configuration=automation.CaptureConfiguration(
                capture_mode=automation.TimedCaptureMode(duration_seconds=seconds)
            ),
        )


def _choose_threshold(model: Model, requested_volts: float | None) -> float | None:
    if requested_volts is None:
        return _BENCH_LEVEL_VOLTS if model.thresholds_volts else None
    if requested_volts not in model.thresholds_volts:
        offered = ", ".join(map(str, model.thresholds_volts))
        raise InputError(
            f"The {model.name} cannot be set to a threshold of {requested_volts:g} V.",
            f"Leave analyser.threshold_volts out{f', or use one of {offered}' if offered else ''}.",
        )
    return requested_volts


class _SaleaeRecording(Recording):
    def __init__(
        self,
        client: Logic2Client,
        capture: automation.Capture,
        clock: Clock,
        channels: list[int],
        seconds: float,
    ) -> None:
        self._client = client
        self._capture: automation.Capture | None = capture
        self._clock = clock
        self._channels = channels
        self._seconds = seconds
        self._end = Deadline(clock, seconds)
        self._ended = False
        open_captures.remember(client, capture)

    def finish(self, folder: Path, progress: Progress | None = None) -> None:
        client, capture = self._client, self._capture
        if capture is None:
            raise RuntimeError("the recording has been finished or aborted already")
        try:
            self._sit_out(progress)
            with client.doing("ending the capture", client.timeouts.wait_s + self._seconds / 4):
                try:
                    capture.wait()
                except automation.CaptureError:
                    self._ended = True
                    raise
            self._ended = True
            with staged(folder) as staging:
                with client.doing("exporting the capture", client.timeouts.export_s + self._seconds):
                    capture.export_raw_data_binary(str(staging), digital_channels=self._channels)
                check_export(staging, self._channels, self._seconds)
        finally:
            self.abort()
        if progress:
            progress(1.0)

    def _sit_out(self, progress: Progress | None) -> None:
        """Waits here rather than in Logic 2, to show progress and to notice soon if it dies."""
        steps = 0
        while not self._end.expired:
            if progress:
                progress(max(0.0, 1 - self._end.remaining_s / self._seconds))
            self._clock.sleep(min(_PROGRESS_STEP_S, self._end.remaining_s))
            steps += 1
            if steps % _STEPS_PER_PING == 0:
                with self._client.doing("capturing"):
                    self._client.get_app_info()

    def abort(self) -> None:
        capture, self._capture = self._capture, None
        # Logic 2 forbids a stop after a wait has returned.
        if capture is not None and self._client.release(capture, stop=not self._ended):
            open_captures.forget(self._client)
