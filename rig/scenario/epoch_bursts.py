"""Cuts one rover's recording into the bursts of its epochs."""

from collections import Counter
from dataclasses import dataclass, field

from rig.protocol.frames import find_frames
from rig.protocol.nav import Eoe, Gga, Pvt, RelPosNed, nominal_itow_ms, parse_nav, same_itow

# GGA's time has two decimals.
_SAME_EPOCH_MS = 10


@dataclass(frozen=True, slots=True)
class EpochBurst:
    # When the epoch was due, whatever its stamp.
    itow_ms: int
    data: bytes


@dataclass
class Stream:
    """The bursts and then the tail are the whole recording, in order."""

    bursts: list[EpochBurst] = field(default_factory=list)
    # What follows the last EOE.
    tail: bytes = b""
    # Of "PVT", "RELPOSNED", "RELPOSNED version 0", "GGA" and "EOE", and other frames by their kind.
    counts: Counter[str] = field(default_factory=Counter)
    eoe_added: bool = False
    # Epochs that share a later epoch's burst, because their own EOE is missing or damaged.
    unclosed_epochs: int = 0


def cut_stream(data: bytes) -> Stream:
    """Bursts end at each valid EOE. Only a recording with none at all is given one for each epoch."""
    stream = Stream()
    start = 0
    open_itows_ms: set[int] = set()
    for frame in find_frames(data):
        message = parse_nav(frame)
        if message is None:
            stream.counts[frame.kind] += 1
            continue
        old = isinstance(message, RelPosNed) and message.version == 0
        stream.counts[type(message).__name__.upper() + (" version 0" if old else "")] += 1
        if isinstance(message, Eoe):
            stream.bursts.append(EpochBurst(nominal_itow_ms(message.itow_ms), data[start : frame.end]))
            stream.unclosed_epochs += len(open_itows_ms - {nominal_itow_ms(message.itow_ms)})
            open_itows_ms.clear()
            start = frame.end
        elif not isinstance(message, Gga):
            open_itows_ms.add(nominal_itow_ms(message.itow_ms))
    if not stream.bursts and open_itows_ms:
        stream.bursts, stream.eoe_added = _close_each_epoch(data), True
    else:
        stream.tail = data[start:]
        stream.unclosed_epochs += len(open_itows_ms)
    return stream


def _of_another_epoch(gga: Gga, utc_ms: float | None) -> bool:
    return utc_ms is not None and gga.utc_ms is not None and abs(gga.utc_ms - utc_ms) > _SAME_EPOCH_MS


def _closed(data: bytes, itow_ms: int) -> EpochBurst:
    return EpochBurst(nominal_itow_ms(itow_ms), data + Eoe(itow_ms).to_bytes())


def _close_each_epoch(data: bytes) -> list[EpochBurst]:
    """An epoch ends where the next one's first PVT, RELPOSNED or GGA begins."""
    bursts = []
    start = 0
    itow_ms: int | None = None
    utc_ms: float | None = None
    early_gga_start: int | None = None
    for frame in find_frames(data):
        message = parse_nav(frame)
        if isinstance(message, Gga):
            if early_gga_start is None and _of_another_epoch(message, utc_ms):
                early_gga_start = frame.start
        elif message is not None:
            if itow_ms is not None and not same_itow(message.itow_ms, itow_ms):
                end = frame.start if early_gga_start is None else early_gga_start
                bursts.append(_closed(data[start:end], itow_ms))
                start, utc_ms = end, None
            itow_ms, early_gga_start = message.itow_ms, None
            if isinstance(message, Pvt):
                utc_ms = message.utc_ms
    if itow_ms is not None:
        bursts.append(_closed(data[start:], itow_ms))
    return bursts
