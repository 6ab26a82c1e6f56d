"""The package's pins, named as in "PD8": the wire on each, and what the firmware has switched it to."""

from collections.abc import Callable
from typing import Protocol

from rig.virtual.wire import UartWire


class PinPort(Protocol):
    def function(self, pin: int) -> int | None: ...
    def describe(self, pin: int) -> str: ...


class Pins:
    def __init__(self) -> None:
        self.inputs: dict[str, UartWire] = {}
        self.outputs: dict[str, UartWire] = {}
        self.ports: dict[str, PinPort] = {}
        # Told when a pin gets another function or wire.
        self.listeners: list[Callable[[], None]] = []

    def function(self, pin: str) -> int | None:
        """The alternate function that the pin is switched to."""
        return self.ports[pin[1]].function(int(pin[2:]))

    def describe(self, pin: str) -> str:
        return self.ports[pin[1]].describe(int(pin[2:]))

    def reroute(self) -> None:
        for listener in self.listeners:
            listener()
