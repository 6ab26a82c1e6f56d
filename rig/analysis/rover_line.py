"""One rover's line, as the epochs that it reported."""

from dataclasses import dataclass

import numpy as np

from rig.protocol.frames import find_frames
from rig.protocol.nav import Gga, Pvt, RelPosNed, itow_step_ms, parse_nav, same_itows_ms
from rig.settings import Firmware
from rig.waveform.traffic import UartBytes

# What the unit's timer and the analyser's may differ by.
_TIMER_DOUBT_S = 0.002
# An iTOW that returns after a longer silence is a new epoch: the rover has restarted.
_MEMORY_S = 1.5
# A receiver that has lost step with the bytes may still be out of step this much later.
_RESYNC_S = 0.002


@dataclass(slots=True)
class RoverEpoch:
    itow_ms: int
    # Its place in the line's bytes.
    first_byte: int
    end_byte: int
    start_s: float
    done_s: float
    # When its first good message ended: no unit can know of it sooner.
    known_s: float
    # When a message last bore its iTOW, repeats included.
    heard_s: float
    utc_ms: float | None = None
    # False when its PVT shows neither time nor fix, so that the timepulse runs free.
    locked: bool = True
    pvt: Pvt | None = None
    relposned: RelPosNed | None = None
    relposned_s: float | None = None
    eoe_s: float | None = None
    messages: int = 0
    # Its messages came mixed with another epoch's, far apart or with framing errors. A unit may then
    # rightly have closed it with only some of them.
    irregular: bool = False
    # A lone message whose iTOW is out of sequence. A unit may answer it or pass it over.
    stray: bool = False


@dataclass(frozen=True, slots=True)
class TimedGga:
    gga: Gga
    first_byte: int
    end_byte: int
    start_s: float
    done_s: float


@dataclass(frozen=True)
class RoverLine:
    # In order of arrival.
    epochs: list[RoverEpoch]
    ggas: list[TimedGga]
    # The first byte and the end of each run that is in no frame whose checksum holds.
    unframed: list[tuple[int, int]]

    @property
    def unframed_bytes(self) -> int:
        return sum(end - first for first, end in self.unframed)


def sure_wait_s(firmware: Firmware) -> float:
    """How long the unit is sure to wait for the rest of an epoch."""
    return max(firmware.side_wait_ms / 1000 - _TIMER_DOUBT_S, 0.0)


def read_rover(line: UartBytes, *, keep_pvt: bool = True, firmware: Firmware | None = None) -> RoverLine:
    wait_s = sure_wait_s(firmware or Firmware())
    epochs: list[RoverEpoch] = []
    ggas: list[TimedGga] = []
    by_itow: dict[int, RoverEpoch] = {}
    current: RoverEpoch | None = None
    unframed: list[tuple[int, int]] = []
    end = 0
    time_s = line.start_s.item
    for frame in find_frames(line.data):
        if frame.start > end:
            unframed.append((end, frame.start))
        end = frame.end
        message = parse_nav(frame)
        if message is None:
            continue
        start_s, done_s = time_s(frame.start), time_s(end - 1) + line.byte_s
        if isinstance(message, Gga):
            ggas.append(TimedGga(message, frame.start, end, start_s, done_s))
            continue
        epoch = by_itow.get(message.itow_ms) or _stamped_nearly(by_itow, message.itow_ms)
        if epoch is None or _across_a_restart(epoch, message, start_s):
            epoch = RoverEpoch(message.itow_ms, frame.start, end, start_s, done_s, done_s, done_s)
            by_itow[message.itow_ms] = epoch
            epochs.append(epoch)
            current = epoch
        epoch.heard_s = done_s
        interrupts = epoch is not current
        if interrupts and current is not None and current.eoe_s is None:
            current.irregular = True
        was_closed = epoch.eoe_s is not None
        if not _take(epoch, message, done_s, keep_pvt):
            continue
        slow = done_s - epoch.done_s > wait_s
        epoch.irregular |= interrupts or slow or was_closed
        if not (slow and (interrupts or was_closed)):
            epoch.end_byte, epoch.done_s = end, done_s
    _mark_strays(epochs)
    _mark_framing_errors(epochs, line)
    return RoverLine(epochs, ggas, unframed + [(end, len(line.data))] * (end < len(line.data)))


def _stamped_nearly(by_itow: dict[int, RoverEpoch], itow_ms: int) -> RoverEpoch | None:
    return next(filter(None, map(by_itow.get, same_itows_ms(itow_ms))), None)


def _across_a_restart(epoch: RoverEpoch, message: object, start_s: float) -> bool:
    """Whether a message that bears this epoch's iTOW is of another epoch all the same."""
    # A rover with no time counts iTOW from 0, as it did at its last restart and does in a new week.
    counts_afresh = isinstance(message, Pvt) and not (message.time_valid and epoch.locked)
    return start_s - epoch.heard_s > _MEMORY_S or (counts_afresh and epoch.eoe_s is not None)


def _take(epoch: RoverEpoch, message: object, done_s: float, keep_pvt: bool) -> bool:
    """False for a message that the epoch has had already."""
    if isinstance(message, Pvt):
        if epoch.utc_ms is not None or not epoch.locked or epoch.pvt:
            return False
        epoch.pvt = message if keep_pvt else None
        epoch.utc_ms = message.utc_ms if message.time_valid else None
        epoch.locked = message.time_valid or message.fix_ok
    elif isinstance(message, RelPosNed):
        if epoch.relposned:
            return False
        epoch.relposned, epoch.relposned_s = message, done_s
    elif epoch.eoe_s is None:
        epoch.eoe_s = done_s
    else:
        return False
    epoch.messages += 1
    return True


def _mark_strays(epochs: list[RoverEpoch]) -> None:
    previous = None
    for epoch in epochs:
        if previous and epoch.messages == 1:
            steps_back = itow_step_ms(previous.itow_ms, epoch.itow_ms) < 0
            epoch.stray = steps_back or epoch.first_byte < previous.end_byte
        if not epoch.stray:
            previous = epoch


def _mark_framing_errors(epochs: list[RoverEpoch], line: UartBytes) -> None:
    errors_s = np.sort(line.start_s[np.concatenate([line.framing_errors, line.parity_errors])])
    if not len(errors_s):
        return
    before = np.searchsorted(errors_s, [epoch.start_s - _RESYNC_S for epoch in epochs])
    after = np.searchsorted(errors_s, [epoch.done_s for epoch in epochs])
    for index in np.flatnonzero(after > before):
        epochs[index].irregular = True
