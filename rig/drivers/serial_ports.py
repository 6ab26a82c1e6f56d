"""Opens serial ports, and turns the operating system's refusals into a cause and a remedy."""

import errno
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from rig.errors import BenchError

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    # pyserial lets termios.error, which is no OSError, out of a port that has been unplugged.
    PORT_ERRORS = (OSError, termios.error)

READ_TIMEOUT_S = 0.05
WRITE_TIMEOUT_S = 5.0

_BUSY = (errno.EBUSY, errno.EAGAIN)
_ABSENT = (errno.ENOENT, errno.ENODEV, errno.ENXIO)
# On Windows pyserial keeps the error number only in its text, and "access denied" means in use.
_WINDOWS_ERRORS = {"FileNotFoundError": errno.ENOENT, "PermissionError": errno.EBUSY}


def open_port(
    url: str, baud: int, error_type: type[BenchError], read_timeout_s: float = READ_TIMEOUT_S
) -> serial.Serial:
    """Opens a device name or pyserial URL as 8N1, for this process alone, with bounded reads and writes."""
    try:
        return serial.serial_for_url(
            url, baud, timeout=read_timeout_s, write_timeout=WRITE_TIMEOUT_S, exclusive=True
        )
    except (*PORT_ERRORS, ValueError, re.error) as error:
        raise _explain(url, error, error_type) from error


@contextmanager
def port_in_use(name: str, error_type: type[BenchError]) -> Iterator[None]:
    """Wraps reads and writes. `name` is the device as a message should call it."""
    try:
        yield
    except serial.SerialTimeoutException as error:
        raise error_type(
            f"The port of {name} takes no more bytes.",
            "Unplug its USB cable and plug it in again.",
            transient=True,
        ) from error
    except PORT_ERRORS as error:
        raise error_type(
            f"The port of {name} vanished while in use ({error}).",
            "Check its USB cable and the hub's power supply, and that no other program reads the port.",
            transient=True,
        ) from error


def _explain(url: str, error: Exception, error_type: type[BenchError]) -> BenchError:
    number = getattr(error, "errno", None) or next(
        (number for name, number in _WINDOWS_ERRORS.items() if f"{name}(" in str(error)), None
    )
    if number in _BUSY:
        return error_type(
            f"The serial port {url} is busy: {_holder(url)} has it open.",
            "Close that program. The usual ones are u-center, a terminal, gpsd and ModemManager.",
            transient=True,
        )
    if number in (errno.EACCES, errno.EPERM):
        return error_type(
            f"Permission to open the serial port {url} was denied.",
            "Install the rig's udev rules, or join the port's group (sudo usermod -aG dialout $USER) "
            "and log in again.",
            denied=True,
        )
    if number in _ABSENT:
        return error_type(
            f"There is no serial port {url}.",
            "Check the USB cable and the hub's power. `rig init` finds the ports that are there.",
        )
    return error_type(
        f"Cannot open {url} as a serial port: {error}.",
        "Give a device such as /dev/ttyACM0 or COM7, or a pyserial URL. `rig init` finds them.",
    )


def _holder(url: str) -> str:
    """Linux shows who has a device open, when the process is the same user's."""
    from glob import iglob

    if os.path.exists(url):
        device = os.path.realpath(url)
        for link in iglob("/proc/[0-9]*/fd/*"):
            with suppress(OSError):
                if os.readlink(link) == device:
                    process = link.split("/")[2]
                    with open(f"/proc/{process}/comm", errors="replace") as name:
                        return f"{name.read().strip()} (process {process})"
    return "another program"
