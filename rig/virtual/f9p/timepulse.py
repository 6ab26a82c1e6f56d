"""The TIMEPULSE pin, as the CFG-TP items set it."""

import struct

from rig.virtual.event_clock import NS_PER_S, Event, VirtualClock
from rig.virtual.f9p.configuration.layers import Database
from rig.virtual.f9p.sky import NS_PER_MS, Sky, leap_seconds
from rig.virtual.wire import LevelWire

# A faster pulse would be all that the simulation did, so the pin rests instead.
_SHORTEST_PERIOD_NS = NS_PER_MS
_UTC_GRID = 0


class Timepulse:
    def __init__(self, clock: VirtualClock, sky: Sky, config: Database) -> None:
        self._clock = clock
        self._sky = sky
        self._config = config
        self._wire: LevelWire | None = None
        self._next_edge: Event | None = None
        self._origin_ns = self._period_ns = self._length_ns = 0
        self._active_level = 1

    def connect(self, wire: LevelWire | None) -> None:
        if self._wire is not None and wire is not self._wire:
            self._wire.drive(0)
        self._wire = wire
        self._drive()

    def power_off(self) -> None:
        self._length_ns, self._active_level = 0, 1
        self._drive()

    def retime(self, *, locked: bool, own_zero_ns: int) -> None:
        """Without lock the pulses count from `own_zero_ns`, which owes nothing to GNSS time."""
        config = self._config
        suffix = "_LOCK_TP1" if locked and config["TP_USE_LOCKED_TP1"] else "_TP1"
        if config["TP_PULSE_DEF"]:
            frequency_hz = config[f"TP_FREQ{suffix}"]
            period_ns = NS_PER_S // frequency_hz if frequency_hz else 0
        else:
            period_ns = 1000 * config[f"TP_PERIOD{suffix}"]
        if config["TP_PULSE_LENGTH_DEF"]:
            length_ns = 1000 * config[f"TP_LEN{suffix}"]
        else:
            (percent,) = struct.unpack("<d", config[f"TP_DUTY{suffix}"].to_bytes(8, "little"))
            length_ns = round(period_ns * percent / 100) if 0 <= percent <= 100 else 0
        enabled = config["TP_TP1_ENA"]
        self._period_ns = period_ns
        self._length_ns = length_ns if enabled and period_ns >= _SHORTEST_PERIOD_NS else 0
        self._active_level = config["TP_POL_TP1"] if enabled else 1
        aligned = locked and config["TP_SYNC_GNSS_TP1"] and config["TP_ALIGN_TO_TOW_TP1"]
        (delay_ns,) = struct.unpack("<i", config["TP_USER_DELAY_TP1"].to_bytes(4, "little"))
        self._origin_ns = (self._grid_zero_ns() if aligned else own_zero_ns) + delay_ns
        self._drive()

    def _grid_zero_ns(self) -> int:
        zero_ns = self._sky.gps_zero_ns
        if self._config["TP_TIMEGRID_TP1"] == _UTC_GRID:
            zero_ns += NS_PER_S * leap_seconds((self._clock.now_ns - zero_ns) // NS_PER_MS)
        return zero_ns

    def _drive(self) -> None:
        """A pulse whose start has been missed is left out, so that every leading edge is on the grid."""
        if self._next_edge is not None:
            self._next_edge.cancel()
        if self._wire is None:
            return
        now_ns, active_level = self._clock.now_ns, self._active_level
        if not 0 < self._length_ns < self._period_ns:
            self._wire.drive(active_level if self._length_ns else 1 - active_level)
            return
        phase_ns = (now_ns - self._origin_ns) % self._period_ns
        active = phase_ns == 0 or (phase_ns < self._length_ns and self._wire.level == active_level)
        self._wire.drive(active_level if active else 1 - active_level)
        edge_ns = now_ns - phase_ns + (self._length_ns if active else self._period_ns)
        self._next_edge = self._clock.call_at(edge_ns, self._drive)
