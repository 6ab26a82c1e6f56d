"""A bench's drivers. Each is opened when first needed, and says what it is before it is used."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Protocol, TypeVar

from rig import settings as config
from rig.drivers.identity import Identity
from rig.drivers.player import Player
from rig.drivers.power import cycle_power
from rig.errors import BenchError, InputError
from rig.flash import Programmer, find_probe
from rig.host.clock import Clock, SystemClock
from rig.host.progress import say
from rig.logic_capture import LogicAnalyser, open_analyser
from rig.record.bench_facts import BenchFacts
from rig.record.model import Device

if TYPE_CHECKING:
    from pyocd.probe.debug_probe import DebugProbe

    from rig.receivers_config import ReceiverSet


class Wiring(Protocol):
    """Where the devices are. The drivers are the same whatever stands here."""

    @property
    def clock(self) -> Clock: ...
    @property
    def probe(self) -> DebugProbe: ...
    @property
    def analyser_settings(self) -> config.Analyser: ...
    @property
    def receiver_settings(self) -> config.Receivers | None: ...
    @property
    def player_settings(self) -> config.Player | None: ...
    def select_source(self, *, player: bool) -> None: ...
    def power_cycle(self) -> None: ...


class FileWiring:
    """The devices that a bench file names."""

    def __init__(self, settings: config.Settings) -> None:
        self._settings = settings
        self.clock = SystemClock()
        self.analyser_settings = settings.analyser
        self.receiver_settings = settings.receivers
        self.player_settings = settings.player

    @property
    def probe(self) -> DebugProbe:
        assert self._settings.board is not None
        return find_probe(self._settings.board.probe)

    def select_source(self, *, player: bool) -> None:
        """A real bench has one source, fixed by its wiring."""

    def power_cycle(self) -> None:
        if not self._settings.power.cycle_command:
            raise InputError("This bench has no way to cycle its power.", "Set power.cycle_command.")
        cycle_power(self._settings.power, self.clock)


class _Closable(Protocol):
    def close(self) -> None: ...


Driver = TypeVar("Driver", bound=_Closable)


class Devices:
    def __init__(
        self, wiring: Wiring, settings: config.Settings, facts: BenchFacts, require_hardware: bool
    ) -> None:
        self._wiring = wiring
        self._settings = settings
        self._system = settings.system
        self._facts = facts
        self._require_hardware = require_hardware
        self._open: dict[str, _Closable] = {}

    def programmer(self, *, under_reset: bool = False) -> Programmer:
        """Under reset it always connects afresh, and the firmware stops. Otherwise the firmware runs on."""

        def start(programmer: Programmer) -> None:
            programmer.open(under_reset)
            self._identify(programmer.identities())

        if under_reset:
            self.release("programmer")
        return self._driver("programmer", lambda: Programmer(self._wiring.probe, self._wiring.clock), start)

    def receivers(self) -> ReceiverSet:
        from rig.drivers.receivers.capacity import slow_receiver_warnings
        from rig.receivers_config import ReceiverSet

        def start(receivers: ReceiverSet) -> None:
            receivers.open()
            self._identify(receivers.identities())
            in_force = self._settings.model_copy(update={"system": receivers.system_in_force})
            receivers.warnings += slow_receiver_warnings(in_force)
            self.warn(receivers.warnings)

        ports = self._wiring.receiver_settings
        if ports is None:
            raise InputError("A played bench has no receivers.", "Use a bench file with [receivers].")
        return self._driver("receivers", lambda: ReceiverSet(ports, self._system, self._wiring.clock), start)

    def player(self, reset: Callable[[], None]) -> Player:
        def start(player: Player) -> None:
            self._identify(player.identities())
            self.warn(player.warnings())

        ports = self._wiring.player_settings
        if ports is None:
            raise InputError(
                "This bench's rovers are real, so nothing can be played in their place.",
                "Use a bench file with [player] (docs/played-bench.md), or --bench virtual.",
            )
        return self._driver("player", lambda: Player(ports, self._system, self._wiring.clock, reset), start)

    def analyser(self) -> LogicAnalyser:
        fastest_baud = max(self._system.rover_baud, self._system.output_baud)
        return self._driver(
            "analyser",
            lambda: open_analyser(self._wiring.analyser_settings, self._wiring.clock, fastest_baud),
            lambda analyser: self._identify([analyser.identity()]),
        )

    def _driver(self, name: str, make: Callable[[], Driver], start: Callable[[Driver], None]) -> Driver:
        if name not in self._open:
            self._open[name] = driver = make()
            try:
                start(driver)
            except BaseException:
                self.release(name)
                raise
        return self._open[name]  # type: ignore[return-value]

    def _identify(self, identities: Iterable[Identity]) -> None:
        for identity in identities:
            device = Device(**vars(identity))
            if device not in self._facts.devices:
                self._facts.devices.append(device)
            if identity.simulated:
                self._facts.simulated = True
                if self._require_hardware:
                    raise BenchError(
                        f"--require-hardware is given, but the {identity.role} is simulated.",
                        "Name a bench file whose devices are real.",
                    )

    def warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if warning not in self._facts.warnings:
                self._facts.warnings.append(warning)
                say(f"Warning: {warning}")

    def release(self, *names: str) -> None:
        """Closes the named drivers, or all. One that fails to close does not keep the others open."""
        with ExitStack() as closing:
            for name in names or list(self._open):
                if driver := self._open.pop(name, None):
                    closing.callback(driver.close)
