"""A pyOCD session without the defaults that block, erase, or read the working folder."""

import logging
import os
from typing import Any

from pyocd.core.session import Session
from pyocd.probe.debug_probe import DebugProbe
from pyocd.target import TARGET
from pyocd.utility.sequencer import CallSequence

from rig.drivers.swd.target import STM32F746ZG, TARGET_NAME
from rig.host.clock import Clock

# The ST-LINK/V2's own default, and slow enough for flying leads.
SWD_HZ = 1_800_000

# Faults reach the user as a ProbeError. Without a handler, pyOCD would print its own account as well.
logging.getLogger("pyocd").addHandler(logging.NullHandler())


class _LeaveTraceUnitsAlone:
    """pyOCD sets up the breakpoint and trace units as it finds them, and firmware may be using them."""

    def will_init_target(self, target: Any, init_sequence: CallSequence) -> None:
        init_sequence.wrap_task("discovery", lambda steps: steps.remove_task("create_components"))


class RigSession(Session):
    def __init__(
        self, probe: DebugProbe, clock: Clock, *, under_reset: bool, debugging: bool = False
    ) -> None:
        TARGET[TARGET_NAME] = STM32F746ZG
        super().__init__(
            probe,
            auto_open=False,
            target_override=TARGET_NAME,
            connect_mode="under-reset" if under_reset else "attach",
            dap_protocol="swd",
            frequency=SWD_HZ,
            auto_unlock=False,
            # pyOCD's way of resuming also clears DEMCR, which would stop the firmware's cycle counter.
            resume_on_disconnect=False,
            no_config=True,
            # pyOCD changes to this folder.
            project_dir=os.getcwd(),
        )
        self.target.clock = clock
        if not (under_reset or debugging):
            self.delegate = _LeaveTraceUnitsAlone()

    def find_user_file(self, option_name: str | None, filename_list: list[str]) -> None:
        """`no_config` covers pyocd.yaml, but nothing turns pyocd_user.py off."""
