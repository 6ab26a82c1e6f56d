"""An ST-LINK/V2-1 as pyusb shows it, so that pyOCD's own ST-LINK driver runs in the tests."""

import errno
import struct
from types import SimpleNamespace

from pyocd.core import exceptions
from pyocd.probe.stlink.constants import Commands, Status
from usb.core import USBError

SERIAL = "066DFF485550755187121723"
OK = struct.pack("<H", Status.JTAG_OK)
READ_WIDTHS = {Commands.JTAG_READMEM_32BIT: 4, Commands.JTAG_READMEM_16BIT: 2, Commands.JTAG_READMEM_8BIT: 1}
WRITE_WIDTHS = {
    Commands.JTAG_WRITEMEM_32BIT: 4,
    Commands.JTAG_WRITEMEM_16BIT: 2,
    Commands.JTAG_WRITEMEM_8BIT: 1,
}
DP = 0xFFFF


class UsbStLink:
    idVendor, idProduct = 0x0483, 0x374B
    manufacturer, product = "STMicroelectronics", "STM32 STLink"
    bus, address = 250, 7

    def __init__(self, probe, serial=SERIAL):
        """The virtual probe gives it a chip, and its faults."""
        self.serial_number = serial
        self.jtag_version = 37
        self.volts = 3.25
        self.claimed = False
        # If set, its answer to a request for the reset pin before SWD mode, which it then does not carry out.
        self.early_reset_status = None
        self._in_swd_mode = False
        self._probe = probe
        self._reply = None
        self._pending_write = None
        self._memory_status = Status.JTAG_OK
        self._ctx = SimpleNamespace(
            managed_claim_interface=self._claim,
            managed_release_interface=self._release,
            dispose=self._release,
        )

    def get_active_configuration(self):
        if self._probe is None or not self._probe.faults.not_permitted:
            shared = {"wMaxPacketSize": 64, "read": self._read, "write": self._write}
            return {(0, 0): [SimpleNamespace(bEndpointAddress=number, **shared) for number in (0x01, 0x81)]}
        raise USBError("Access denied (insufficient permissions)", errno=errno.EACCES)

    def _claim(self, *_):
        self._probe.open()
        self._probe.set_clock(1_800_000)
        self.claimed = True

    def _release(self, *_):
        if self.claimed:
            self._probe.close()
        self.claimed = False

    def _read(self, _size, _timeout):
        reply, self._reply = self._reply, None
        if reply is None:
            raise USBError("Operation timed out", errno=errno.ETIMEDOUT)
        return reply

    def _write(self, data, _timeout):
        if self._probe.faults.absent:
            raise USBError("No such device (it may have been disconnected)", errno=errno.ENODEV)
        try:
            self._reply = self._answer(bytes(data))
        except exceptions.ProbeError as error:
            if error.__cause__:
                raise error.__cause__ from None
            self._reply = struct.pack("<H6x", Status.JTAG_GET_IDCODE_ERROR)
        return len(data)

    def _answer(self, command):
        if self._pending_write:
            (address, width), self._pending_write = self._pending_write, None
            return self._memory(len(command), lambda port: port.write(address, command, width), len(command))
        if command[0] == Commands.GET_VERSION:
            return struct.pack(">H4x", 2 << 12 | self.jtag_version << 6 | 26)
        if command[0] == Commands.GET_TARGET_VOLTAGE:
            return struct.pack("<II", 2400, round(self.volts * 1000))
        if command[0] == Commands.GET_CURRENT_MODE:
            return bytes([Commands.DEV_MASS_MODE, 0])
        assert command[0] == Commands.JTAG_COMMAND
        return self._debug(command[1], command[2:])

    def _debug(self, action, arguments):
        probe = self._probe
        address, length = struct.unpack_from("<IH", arguments)
        port, register, value = struct.unpack_from("<HHI", arguments)
        if width := READ_WIDTHS.get(action):
            return self._memory(length, lambda port: port.read(address, length, width)) or bytes(length)
        if width := WRITE_WIDTHS.get(action):
            self._pending_write = address, width
            return None
        if action == Commands.JTAG_GETLASTRWSTATUS2:
            return struct.pack("<H10x", self._memory_status)
        if action == Commands.JTAG_READ_DAP_REG:
            value = probe.read_dp(register) if port == DP else probe.read_ap(port << 24 | register)
            return OK + struct.pack("<2xI", value)
        if action == Commands.JTAG_WRITE_DAP_REG:
            (probe.write_dp if port == DP else probe.write_ap)(register, value)
        elif action == Commands.JTAG_DRIVE_NRST:
            if self.early_reset_status is not None and not self._in_swd_mode:
                return struct.pack("<H", self.early_reset_status)
            probe.assert_reset(arguments[0] == Commands.JTAG_DRIVE_NRST_LOW)
        elif action == Commands.JTAG_ENTER2:
            assert arguments[0] == Commands.JTAG_ENTER_SWD
            probe.connect()
            self._in_swd_mode = True
        else:
            assert action in (Commands.SWD_SET_FREQ, Commands.JTAG_INIT_AP), hex(action)
        return OK

    def _memory(self, length, access, written_bytes=0):
        self._memory_status = Status.JTAG_OK
        try:
            with self._probe.transfer(length // 4, written_bytes) as port:
                return access(port)
        except exceptions.TransferFaultError:
            self._memory_status = Status.SWD_AP_FAULT
        except exceptions.TransferTimeoutError:
            self._memory_status = Status.SWD_AP_WAIT
        return None
