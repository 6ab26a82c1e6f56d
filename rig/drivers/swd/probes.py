"""Finds ST-LINKs. Nothing here waits for one, claims one, or matches part of a serial number."""

import sys
from contextlib import suppress

import usb.core
import usb.util
from pyocd.core import exceptions
from pyocd.probe.debug_probe import DebugProbe
from pyocd.probe.stlink import usb as stlink_usb
from pyocd.probe.stlink.usb import STLinkUSBInterface
from pyocd.probe.stlink_probe import StlinkProbe

from rig.drivers.identity import Identity
from rig.drivers.swd import probe_errors, remote_probe
from rig.errors import ProbeError


class StLink(StlinkProbe):
    def __init__(self, device: STLinkUSBInterface) -> None:
        super().__init__(device)
        self._usb = device

    @property
    def usb_path(self) -> str | None:
        device = self._usb._dev
        if sys.platform != "linux" or device.bus is None or device.address is None:
            return None
        return f"/dev/bus/usb/{device.bus:03d}/{device.address:03d}"

    @property
    def firmware_version(self) -> str:
        return self._link.version_str or ""

    @property
    def target_volts(self) -> float | None:
        volts: float | None = self._link.target_voltage
        return volts

    def create_associated_board(self) -> None:
        """pyOCD would open the probe and search the mounted drives for a board id, to choose a target."""

    def open(self) -> None:
        try:
            super().open()
        except BaseException:
            self._let_go()
            raise

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._let_go()

    def _let_go(self) -> None:
        """After an error pyOCD keeps its claim on the interface, and the next user finds it busy."""
        if self._usb.is_open:
            with suppress(usb.core.USBError, exceptions.Error):
                self._usb.close()
        with suppress(usb.core.USBError):
            usb.util.dispose_resources(self._usb._dev)
        self._is_open = False


def _is_stlink(device: usb.core.Device) -> bool:
    known = STLinkUSBInterface
    return bool(device.idVendor == known.USB_VID and device.idProduct in known.USB_PID_EP_MAP)


def _survey() -> tuple[list[StLink], int]:
    """The ST-LINKs that can be opened, and how many more cannot: pyOCD passes over those in silence."""
    try:
        plugged_in = len(list(stlink_usb.usb_find(find_all=True, custom_match=_is_stlink)))
        usable = StLink.get_all_connected_probes() if plugged_in else []
    except (usb.core.NoBackendError, usb.core.USBError):
        return [], 0
    return usable, max(0, plugged_in - len(usable))


def list_probes() -> list[Identity]:
    """Every ST-LINK that is plugged in. One that may not be opened has no serial number."""
    usable, shut = _survey()
    found = [Identity("probe", probe.product_name or "ST-LINK", probe.unique_id or "") for probe in usable]
    return found + [Identity("probe", "ST-LINK")] * shut


def find_probe(serial: str) -> DebugProbe:
    """The ST-LINK with this whole serial number, or "remote:HOST:PORT" for pyOCD's probe server."""
    serial = serial.strip()
    if serial.lower().startswith(remote_probe.PREFIX):
        return remote_probe.RemoteProbe(serial[len(remote_probe.PREFIX) :])
    usable, shut = _survey()
    for probe in usable:
        if probe.unique_id and probe.unique_id.upper() == serial.upper():
            return probe
    if shut:
        raise probe_errors.not_permitted()
    if usable:
        serials = ", ".join(str(probe.unique_id) for probe in usable)
        raise ProbeError(
            f"No ST-LINK has the serial number {serial}. Plugged in: {serials}.",
            "Set board.probe to the whole serial number, or run rig init.",
        )
    raise ProbeError(f"No ST-LINK is plugged in; the bench names {serial}.", probe_errors.PLUG_IN)
