"""Gives the `pyocd` command the target `stm32f746zg`: as a `pyocd.probe` entry point, or by `--script`."""

from typing import Any

from pyocd.core.plugin import Plugin
from pyocd.target import TARGET


def _create_target(session: Any) -> Any:
    # Late, because pyOCD loads its plugins in the middle of its own import, which the target's may cause.
    from rig.drivers.swd.target import STM32F746ZG

    return STM32F746ZG(session)


TARGET.setdefault("stm32f746zg", _create_target)


class TargetPlugin(Plugin):
    """pyOCD has no plugins for targets. This one brings no probe: importing it is its whole work."""

    @property
    def name(self) -> str:
        return "stm32f746zg"

    def should_load(self) -> bool:
        return False
