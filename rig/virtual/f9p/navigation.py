"""The navigation engine: it acquires the sky, keeps time and makes a solution for each epoch."""

import random
from collections.abc import Callable
from dataclasses import dataclass, replace

from rig.scenario.geometry import offset_position
from rig.scenario.gps_time import utc_at
from rig.scenario.motion import Fix
from rig.virtual.event_clock import NS_PER_S, Event, VirtualClock
from rig.virtual.f9p.configuration.layers import Database
from rig.virtual.f9p.corrections import Corrections
from rig.virtual.f9p.fault_switches import ReceiverFaults
from rig.virtual.f9p.pace import Role, Timing, prototype
from rig.virtual.f9p.sky import CONSTELLATIONS, NS_PER_MS, Constellation, Sky
from rig.virtual.f9p.timepulse import Timepulse

# The data sheet's times to first fix. Each start takes up to a tenth longer.
COLD_START_S = 24.0
HOT_START_S = 2.0


@dataclass(frozen=True, slots=True)
class Solution:
    """Its `fix` has the position of this receiver's own antenna."""

    fix: Fix
    role: Role
    tracked: tuple[Constellation, ...]
    uptime_ms: int
    # 0 until there has been one.
    first_fix_ms: int


class Navigation:
    def __init__(
        self,
        clock: VirtualClock,
        sky: Sky,
        config: Database,
        faults: ReceiverFaults,
        role: Role,
        chance: random.Random,
        report: Callable[[Solution], None],
    ) -> None:
        self.timepulse = Timepulse(clock, sky, config)
        self.corrections = Corrections(clock, config, self._solved)
        self.period_ms = 1000
        self.timing: Timing = prototype
        self._reported_ns = 0
        self._clock = clock
        self._sky = sky
        self._config = config
        self._faults = faults
        self._role = role
        self._chance = chance
        self._report = report
        self._next_epoch: Event | None = None
        self._paused_ns: int | None = None
        self._running = self._locked = self._knows_time = False
        self._own_zero_ns = self._started_ns = self._fix_due_ns = self._first_fix_ms = 0
        self._tracked: tuple[Constellation, ...] = ()

    def start(self, *, cold: bool) -> None:
        self.stop()
        self._running = True
        self._knows_time &= not cold
        self._started_ns, self._first_fix_ms = self._clock.now_ns, 0
        self._own_zero_ns = self._clock.now_ns - self._chance.randrange(NS_PER_S)
        self._search()
        self.configure()

    def stop(self) -> None:
        self._running = self._locked = False
        self.corrections.reset()
        self.timepulse.power_off()
        self._schedule()

    def restart_tracking(self) -> None:
        if self._running:
            self.start(cold=False)

    def configure(self) -> None:
        config = self._config
        self.period_ms = config["RATE_MEAS"] * config["RATE_NAV"]
        self._tracked = tuple(each for each in CONSTELLATIONS if config[f"SIGNAL_{each.name}_ENA"])
        if self._running:
            self._retime_pulse()
        self._schedule()

    def pause(self) -> None:
        """Makes no epochs while nobody could see them."""
        self._paused_ns = self._clock.now_ns
        self._schedule()

    def resume(self) -> None:
        if self._paused_ns is not None:
            self.corrections.skip((self._clock.now_ns - self._paused_ns) // NS_PER_MS)
            self._paused_ns = None
            self._schedule()

    @property
    def takes_corrections(self) -> bool:
        return self._locked and self._role != "base" and not self._config["TMODE_MODE"]

    def _search(self) -> None:
        seconds = (HOT_START_S if self._knows_time else COLD_START_S) * self._chance.uniform(1, 1.1)
        self._fix_due_ns = self._clock.now_ns + round(seconds * NS_PER_S)

    def _retime_pulse(self) -> None:
        self.timepulse.retime(locked=self._locked, own_zero_ns=self._own_zero_ns)

    @property
    def _zero_ns(self) -> int:
        return self._sky.gps_zero_ns if self._knows_time else self._own_zero_ns

    def _schedule(self) -> None:
        if self._next_epoch is not None:
            self._next_epoch.cancel()
        if self._running and self._paused_ns is None:
            now_ns, period_ns = self._clock.now_ns, self.period_ms * NS_PER_MS
            due_ns = now_ns + period_ns - (now_ns - self._zero_ns) % period_ns
            self._next_epoch = self._clock.call_at(due_ns, self._epoch)

    def _epoch(self) -> None:
        now_ns = self._clock.now_ns
        if self._faults.no_sky:
            self._search()
        fix = self._sky.fix_at((now_ns - self._sky.gps_zero_ns) // NS_PER_MS)
        locked = now_ns >= self._fix_due_ns and fix.state != "none"
        if locked != self._locked:
            self._locked = locked
            self.corrections.reset()
            self._retime_pulse()
        if not self._knows_time:
            own_ms = (now_ns - self._own_zero_ns) // NS_PER_MS
            self._solved(replace(fix.in_state("none"), gps_ms=own_ms, utc=utc_at(own_ms), time_known=False))
            self._knows_time = locked
        elif not locked:
            self._solved(fix.in_state("none"))
        else:
            self._first_fix_ms = self._first_fix_ms or (self._fix_due_ns - self._started_ns) // NS_PER_MS
            self._solve(self._at_own_antenna(fix))
        self._schedule()

    def _solve(self, fix: Fix) -> None:
        if self.takes_corrections:
            self.corrections.measured(fix)
        else:
            self._solved(fix.in_state("single"))

    def _at_own_antenna(self, fix: Fix) -> Fix:
        satellites = min(fix.satellites, sum(len(each.satellites) for each in self._tracked))
        if self._role == "front":
            return fix if satellites == fix.satellites else replace(fix, satellites=satellites)
        own_m = fix.side_ned_m if self._role == "side" else (0.0, 0.0, 0.0)
        north, east, down = (own - front for own, front in zip(own_m, fix.front_ned_m, strict=True))
        latitude, longitude, height = offset_position(
            fix.latitude_deg, fix.longitude_deg, fix.height_m, (north, east, down)
        )
        return replace(
            fix, latitude_deg=latitude, longitude_deg=longitude, height_m=height, satellites=satellites
        )

    def _solved(self, fix: Fix, held: bool = False) -> None:
        now_ns, started_ns = self._clock.now_ns, self._started_ns
        pace = self.timing(self._role, fix.gps_ms // self.period_ms)
        if self._locked and pace.skipped:
            return
        if self._locked and pace.itow_early_ms:
            fix = replace(fix, itow_early_ms=pace.itow_early_ms, utc_early_ms=pace.utc_early_ms)
        tracked = () if fix.state == "none" else self._tracked
        solution = Solution(fix, self._role, tracked, (now_ns - started_ns) // NS_PER_MS, self._first_fix_ms)

        def report() -> None:
            if self._running and self._started_ns == started_ns:
                self._report(solution)

        delay_ns = round((pace.solving_ms + (0 if held else pace.measuring_ms)) * NS_PER_MS)
        # One solution never overtakes another.
        self._reported_ns = max(self._reported_ns, now_ns + delay_ns)
        self._clock.call_at(self._reported_ns, report)
