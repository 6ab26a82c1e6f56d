"""Which messages one port sends for an epoch, as the CFG-MSGOUT items and any polls ask."""

from collections.abc import Callable, Iterable, Mapping

from rig.scenario import rover_messages
from rig.virtual.f9p.configuration.layers import Database
from rig.virtual.f9p.fault_switches import ReceiverFaults
from rig.virtual.f9p.messages import rtcm
from rig.virtual.f9p.messages.nav_messages import NAV_MESSAGES, relposned_of_m8p
from rig.virtual.f9p.messages.nmea import SENTENCES
from rig.virtual.f9p.navigation import Solution
from rig.virtual.f9p.ports import Port

_MSM = [number for number in rtcm.MSM_TYPES if number % 10 != 5]
_RTCM = [f"RTCM_3X_TYPE{type}" for type in (1005, "4072_0", "4072_1", *_MSM, 1230)]
_NMEA = {f"NMEA_ID_{name}": build for name, build in SENTENCES.items()}
_UBX = {message.name: message.build for message in NAV_MESSAGES.values()}
_END_OF_EPOCH = "UBX_NAV_EOE"
# With less room than this, an epoch is dropped without being built.
_FULL_BYTES = 100


class Outputs:
    def __init__(
        self,
        port: Port,
        config: Database,
        faults: ReceiverFaults,
        monitors: Mapping[str, Callable[[], bytes]],
    ) -> None:
        self.port = port
        # Names of messages. A receiver answers a poll for a solution with the next one.
        self.polled: set[str] = set()
        self.reports_rtcm = False
        self._config = config
        self._faults = faults
        self._monitors = monitors
        self._rates: dict[str, int] = {}

    def configure(self) -> None:
        port, config = self.port, self._config
        by_kind: dict[str, Iterable[str]] = {
            "rtcm": _RTCM,
            "nmea": _NMEA,
            "ubx": (*_UBX, *self._monitors, _END_OF_EPOCH),
        }
        names = (name for kind in port.outputs for name in by_kind[kind])
        self._rates = {name: rate for name in names if (rate := config[f"MSGOUT_{name}_{port.name}"])}
        self.reports_rtcm = "ubx" in port.outputs and bool(config[f"MSGOUT_UBX_RXM_RTCM_{port.name}"])

    def report(self, solution: Solution, epoch_number: int) -> None:
        port = self.port
        due, self.polled = self.polled, set()
        if not port.is_sending:
            return
        due.update(name for name, rate in self._rates.items() if epoch_number % rate == 0)
        if not due:
            return
        if port.room_bytes() < _FULL_BYTES:
            port.on_overflow()
            return
        frames = self._corrections(solution, due) if solution.tracked and not due.isdisjoint(_RTCM) else []
        builders = _UBX | {"UBX_NAV_RELPOSNED": relposned_of_m8p} if self._faults.m8p else _UBX
        frames += [build(solution) for name, build in builders.items() if name in due]
        for name, build_sentences in _NMEA.items():
            if name in due:
                frames += build_sentences(solution, bool(self._config["NMEA_HIGHPREC"]))
        if _END_OF_EPOCH in due:
            frames.append(rover_messages.eoe(solution.fix))
        frames += [build() for name, build in self._monitors.items() if name in due]
        port.send(frames)

    def _corrections(self, solution: Solution, due: set[str]) -> list[bytes]:
        gps_ms = solution.fix.gps_ms
        # In time mode it is a fixed station, and otherwise a moving base.
        is_station = self._config["TMODE_MODE"]
        frames = [rtcm.station(solution.fix)] if is_station and "RTCM_3X_TYPE1005" in due else []
        if not is_station and "RTCM_3X_TYPE4072_0" in due:
            frames.append(rtcm.ublox(0, gps_ms))
        if "RTCM_3X_TYPE4072_1" in due:
            frames.append(rtcm.ublox(1, gps_ms))
        numbers = [n for n in _MSM if f"RTCM_3X_TYPE{n}" in due and rtcm.MSM_TYPES[n] in solution.tracked]
        frames += [rtcm.msm(number, gps_ms, more_follow=number != numbers[-1]) for number in numbers]
        if "RTCM_3X_TYPE1230" in due:
            frames.append(rtcm.glonass_biases())
        return frames
