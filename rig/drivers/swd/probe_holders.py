"""Who is using a probe, as far as the operating system will say."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

_DEBUGGERS = ("openocd", "pyocd", "st-util", "st-link", "stlink", "stm32cube", "stm32_programmer", "probe-rs")


def describe_holder(usb_path: str | None) -> str:
    """A sentence, or "" when nothing is known."""
    processes = [p for p in psutil.process_iter(["name"]) if p.pid != os.getpid()]
    if usb_path and (holders := [p for p in processes if _has_open(p.pid, usb_path)]):
        return f"It is held by {_named(holders)}."
    # Windows does not show who holds a device, nor does Linux for another user's process.
    suspects = [p for p in processes if (p.info["name"] or "").lower().startswith(_DEBUGGERS)]
    return f"It may be held by {_named(suspects)}." if suspects else ""


def _named(processes: list[psutil.Process]) -> str:
    return ", ".join(f"{process.info['name']} (process {process.pid})" for process in processes)


def _has_open(pid: int, path: str) -> bool:
    with suppress(OSError):
        for descriptor in Path(f"/proc/{pid}/fd").iterdir():
            with suppress(OSError):
                if os.readlink(descriptor) == path:
                    return True
    return False
