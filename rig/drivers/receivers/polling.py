"""Polls a receiver for its solution and the state of its ports."""

from dataclasses import dataclass, field
from itertools import pairwise

from pyubx2 import UBXMessageError, UBXParseError, UBXReader, UBXTypeError

from rig.drivers.receivers.ubx_link import Link
from rig.errors import ReceiverError
from rig.host.clock import Deadline
from rig.protocol.frames import Frame
from rig.protocol.nav import NAV_PVT, NAV_RELPOSNED, Pvt, RelPosNed, nominal_step_ms, parse_nav

MON_COMMS = (0x0A, 0x36)
UART1 = 0x0100
UART2 = 0x0201

_RTCM3 = 5
# A polled NAV message may wait for the next solution, and a starved rover makes one a second.
_NAV_WAIT_S = 2.5
_RATE_WATCH_S = 3.5
_RATE_PAUSE_S = 0.03
_BACKLOG_SAMPLES = 3
# Date valid, time valid, and the second fully resolved.
_TIME_KNOWN = 0x07
_FIX_NAMES = {1: "dead reckoning", 2: "2D", 3: "3D", 4: "3D", 5: "time only"}


@dataclass(frozen=True)
class PortCounts:
    pending_bytes: int = 0
    usage_percent: int = 0
    peak_usage_percent: int = 0
    sent_bytes: int = 0
    received_bytes: int = 0
    rtcm_messages: int = 0


@dataclass(frozen=True)
class Comms:
    overflowed: bool = False
    ports: dict[int, PortCounts] = field(default_factory=dict)

    def port(self, port_id: int) -> PortCounts:
        """A port that has carried nothing is not listed."""
        return self.ports.get(port_id, PortCounts())


@dataclass(frozen=True)
class Backlog:
    """Of UART1's transmit buffer."""

    # The least seen in the course of an epoch: a line that keeps up empties between its bursts.
    pending_bytes: int
    # These two leave out what happened before the receiver was configured.
    peak_usage_percent: int
    alloc_errors: int


@dataclass(frozen=True)
class Status:
    # "none", "dead reckoning", "2D", "3D" or "time only".
    fix: str
    on_gnss_time: bool
    satellites: int
    # None when no two solutions came while it was watched.
    rate_hz: float | None
    # On UART2. Bytes without RTCM mean a wrong baud or the wrong wire.
    rtcm_arriving: bool
    bytes_arriving: bool
    # On UART1.
    sending: bool
    relposned_flags: int
    vector_valid: bool
    vector_fixed: bool
    baseline_m: float


def parse_comms(frame: Frame) -> Comms:
    message = UBXReader.parse(frame.raw)
    protocols = [getattr(message, f"protIds_{slot:02}") for slot in range(1, 5)]
    ports = {}
    for number in (f"{index + 1:02}" for index in range(message.nPorts)):
        names = ("portId", "txPending", "txUsage", "txPeakUsage", "txBytes", "rxBytes")
        port_id, *counts = (getattr(message, f"{name}_{number}") for name in names)
        rtcm = (
            getattr(message, f"msgs_{number}_{protocols.index(_RTCM3) + 1:02}") if _RTCM3 in protocols else 0
        )
        ports[port_id] = PortCounts(*(*counts, rtcm))
    return Comms(bool(message.alloc or message.mem), ports)


def on_gnss_time(pvt: Pvt) -> bool:
    return pvt.fix_ok and pvt.fix_type in (3, 4, 5) and pvt.valid & _TIME_KNOWN == _TIME_KNOWN


def fix_name(pvt: Pvt) -> str:
    return _FIX_NAMES.get(pvt.fix_type, "none") if pvt.fix_ok else "none"


class Monitor:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._at_start = Comms()
        self._overflows = 0

    def pvt(self) -> Pvt:
        message = parse_nav(self._link.poll("NAV-PVT", NAV_PVT, _NAV_WAIT_S))
        if not isinstance(message, Pvt):
            raise self._malformed("NAV-PVT")
        return message

    def vector(self) -> RelPosNed:
        message = parse_nav(self._link.poll("NAV-RELPOSNED", NAV_RELPOSNED, _NAV_WAIT_S))
        if not isinstance(message, RelPosNed):
            raise self._malformed("NAV-RELPOSNED")
        return message

    def comms(self) -> Comms:
        try:
            return parse_comms(self._link.poll("MON-COMMS", MON_COMMS))
        except (UBXMessageError, UBXParseError, UBXTypeError, AttributeError) as error:
            raise self._malformed("MON-COMMS") from error

    def forget_overflows(self) -> None:
        """Factory chatter overflows a buffer too, and the receiver's marks of it stay."""
        # Twice, in case reading clears them.
        self.comms()
        self._at_start = self.comms()
        self._overflows = self._link.overflow_notices = 0

    def backlog(self, period_s: float) -> Backlog:
        samples = [self.comms()]
        while samples[-1].port(UART1).pending_bytes and len(samples) <= _BACKLOG_SAMPLES:
            self._link.clock.sleep(period_s / _BACKLOG_SAMPLES)
            samples.append(self.comms())
        if any(sample.overflowed for sample in samples) and not self._at_start.overflowed:
            self._overflows = 1
        uart = [sample.port(UART1) for sample in samples]
        peak_percent = uart[-1].peak_usage_percent
        if peak_percent <= self._at_start.port(UART1).peak_usage_percent:
            peak_percent = max(counts.usage_percent for counts in uart)
        return Backlog(
            min(counts.pending_bytes for counts in uart),
            peak_percent,
            max(self._overflows, self._link.overflow_notices),
        )

    def status(self) -> Status:
        before = self.comms()
        pvt, rate_hz = self._watch_rate()
        vector = self.vector()
        after = self.comms()
        return Status(
            fix=fix_name(pvt),
            on_gnss_time=on_gnss_time(pvt),
            satellites=pvt.satellites,
            rate_hz=rate_hz,
            rtcm_arriving=after.port(UART2).rtcm_messages != before.port(UART2).rtcm_messages,
            bytes_arriving=after.port(UART2).received_bytes != before.port(UART2).received_bytes,
            sending=after.port(UART1).sent_bytes != before.port(UART1).sent_bytes,
            relposned_flags=vector.flags,
            vector_valid=vector.valid,
            vector_fixed=vector.valid and vector.carrier_solution == 2,
            baseline_m=vector.length_m,
        )

    def _watch_rate(self) -> tuple[Pvt, float | None]:
        """By the shortest step between solutions, since polls may miss some."""
        clock = self._link.clock
        # Corrections may come only once a second, and the counters must have the chance to show them.
        at_least, at_most = Deadline(clock, 1.1), Deadline(clock, _RATE_WATCH_S)
        seen = [self.pvt()]
        while not at_most.expired and not (len(seen) >= 3 and at_least.expired):
            clock.sleep(_RATE_PAUSE_S if len(seen) < 4 else at_least.remaining_s)
            if (pvt := self.pvt()).itow_ms != seen[-1].itow_ms:
                seen.append(pvt)
        steps_ms = [abs(nominal_step_ms(early.itow_ms, late.itow_ms)) for early, late in pairwise(seen)]
        return seen[-1], 1000 / min(steps_ms) if steps_ms else None

    def _malformed(self, what: str) -> ReceiverError:
        return ReceiverError(
            f"The {what} from {self._link.name} does not have a ZED-F9P's layout.",
            "Load a firmware release that the rig knows, with u-center.",
        )
