"""Writes a capture as a sigrok session or a value change dump."""

import math
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rig.errors import BenchError, InputError
from rig.waveform.capture import Capture, Channel, Progress, number_in
from rig.waveform.formats import size_limits
from rig.waveform.formats.sample_grid import Changes, Timeline
from rig.waveform.formats.vcd import WRITER
from rig.waveform.sampling import grid_s

# For times that lie on no analyser's grid: 11 samples a bit at 921600 baud.
_DEFAULT_RATE_HZ = 10_000_000
_FASTEST_RATE_HZ = 1_000_000_000
# sigrok-cli reads neither format with more.
_MOST_CHANNELS = 64
_MEMBER_SAMPLES = 1 << 22
_VCD_UNITS = [f"{size} {unit}" for unit in ("s", "ms", "us", "ns") for size in (100, 10, 1)][2:]


@dataclass(frozen=True)
class Exported:
    sample_rate_hz: int
    # Pulses shorter than a sample, which the file does not hold.
    lost_pulses: int


def export_capture(
    capture: Capture,
    out: Path,
    channels: Sequence[Channel] = (),
    sample_rate_hz: float | None = None,
    progress: Progress | None = None,
) -> Exported:
    """`out` ends in .sr or .vcd, and is written whole or not at all. Its times count from 0."""
    suffix = check_target(capture.path, out)
    if capture.doubt:
        raise capture.doubt
    channels = channels or [channel for channel in capture.channels if not channel.fault]
    size_limits.check_count(capture.path, len(channels), _MOST_CHANNELS, "channels")
    if capture.preload:
        capture.preload(channels, None)
    rate_hz = min(_FASTEST_RATE_HZ, max(1, round(sample_rate_hz or _own_rate_hz(channels))))
    timeline = Timeline(capture, channels, rate_hz, progress)
    partial = out.with_name(f".{out.name}.{os.getpid()}.partial")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            (_write_sr if suffix == ".sr" else _write_vcd)(file, capture, timeline)
        partial.replace(out)
    except OSError as error:
        raise BenchError(
            f"Cannot write {out}: {error.strerror or error}.",
            "Check the disk's free space and the folder's permissions.",
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
    return Exported(rate_hz, timeline.lost_pulses)


def check_target(source: Path, out: Path) -> str:
    if out.suffix.lower() not in (".sr", ".vcd") or out.is_dir():
        raise InputError(f"{out} does not name a file to export to.", "End its name in .sr or .vcd.")
    if out.exists() and source.exists() and out.samefile(source):
        raise InputError(f"{out} is the capture itself.", "Choose another name.")
    return out.suffix.lower()


def _own_rate_hz(channels: Sequence[Channel]) -> float:
    if stated_s := [channel.sample_s for channel in channels if channel.sample_s]:
        return 1 / min(stated_s)
    heads = (next(channel.stretches[0].edges_s(), np.empty(0)) for channel in channels if channel.stretches)
    busy = [edges_s for edges_s in heads if len(edges_s) >= 100]
    # A clean signal at a round baud lies on the grid of its own bits, which is too coarse to decode at.
    rates_hz = [1 / step_s if (step_s := grid_s(edges_s, 0)) else 0 for edges_s in busy]
    plausible = rates_hz and all(
        rate_hz * np.quantile(np.diff(edges_s), 0.15) > 2
        for rate_hz, edges_s in zip(rates_hz, busy, strict=True)
    )
    return max(rates_hz) if plausible else _DEFAULT_RATE_HZ


def _names(channels: Sequence[Channel], unfit: str) -> list[str]:
    """Distinct, and as sigrok would have them: `Channel 3` becomes `D3`."""
    names: list[str] = []
    for channel in channels:
        number = number_in(channel.name)
        name = re.sub(unfit, "_", channel.name) or "_"
        if number is not None and " " in channel.name:
            name = f"D{number}"
        while name in names:
            name += "_"
        names.append(name)
    return names


def _write_sr(file: BinaryIO, capture: Capture, timeline: Timeline) -> None:
    if gaps_s := capture.gaps_s(timeline.channels):
        raise InputError(
            f"{capture.path} has no data from {gaps_s[0][0]:.6f} to {gaps_s[0][1]:.6f} s, which a .sr file "
            "would show as a silent line.",
            "Export to .vcd, which keeps gaps.",
        )
    numbers = (channel.number for channel in timeline.channels)
    bits = [number for number in numbers if number is not None and number < _MOST_CHANNELS]
    if len(set(bits)) < len(timeline.channels):
        bits = list(range(len(timeline.channels)))
    unit_bytes = next(size for size in (1, 2, 4, 8) if max(bits) < 8 * size)
    if timeline.samples * unit_bytes > size_limits.MAX_SAMPLE_BYTES:
        raise InputError(
            f"At {timeline.rate_hz / 1e6:g} MS/s the file would hold {timeline.samples * unit_bytes:,} "
            f"bytes of samples, and the limit is {size_limits.MAX_SAMPLE_BYTES:,}.",
            "Give a lower --resample, or export to .vcd.",
        )
    probes = sorted(zip(bits, _names(timeline.channels, r"[\\,:=]"), strict=True))
    metadata = [
        *("[device 1]", "capturefile=logic-1", f"total probes={max(bits) + 1}"),
        *(f"samplerate={timeline.rate_hz} Hz", "total analog=0"),
        *(f"probe{bit + 1}={name}" for bit, name in probes),
        f"unitsize={unit_bytes}\n",
    ]
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("version", "2")
        archive.writestr("metadata", "\n".join(metadata))
        for number, samples in enumerate(_sample_blocks(timeline, bits, f"<u{unit_bytes}"), 1):
            archive.writestr(f"logic-1-{number}", samples.tobytes())


def _sample_blocks(timeline: Timeline, bits: list[int], word: str) -> Iterator[np.ndarray]:
    masks = np.array([1 << bit for bit in bits], word)
    levels = np.zeros(len(bits), np.uint8)
    for start in range(0, timeline.samples, _MEMBER_SAMPLES):
        stop = min(start + _MEMBER_SAMPLES, timeline.samples)
        toggles = np.zeros(stop - start, word)
        toggles[0] = (masks * levels).sum()
        for index, (samples, new_levels) in enumerate(timeline.changes_before(stop)):
            if len(samples):
                toggled = new_levels != np.concatenate(([levels[index]], new_levels[:-1]))
                toggles[samples[toggled] - start] ^= masks[index]
                levels[index] = new_levels[-1]
        yield np.bitwise_xor.accumulate(toggles, dtype=toggles.dtype).astype(word, copy=False)


def _vcd_decimals(rate_hz: int) -> int:
    """Ticks no longer than a sample, and no finer than needed: sigrok makes a sample of each."""
    exact = [decimals for decimals in range(8) if 10**decimals % rate_hz == 0]
    return exact[0] if exact else max(7, math.ceil(math.log10(rate_hz)))


def _write_vcd(file: BinaryIO, capture: Capture, timeline: Timeline) -> None:
    decimals = _vcd_decimals(timeline.rate_hz)
    ticks_per_sample = 10**decimals / timeline.rate_hz
    names = _names(timeline.channels, r"[\s$,:=]")
    # Past the characters that begin a time, a keyword or a level.
    identifiers = [chr(ord(":") + index) for index in range(len(names))]
    lines = [
        f"$version {WRITER} $end",
        f"$comment Acquisition with {len(names)} channels at {timeline.rate_hz} Hz $end",
        f"$timescale {_VCD_UNITS[decimals]} $end",
        "$scope module capture $end",
        *(f"$var wire 1 {key} {name} $end" for key, name in zip(identifiers, names, strict=True)),
        "$upscope $end",
        "$enddefinitions $end",
    ]
    file.write("\n".join(lines).encode())
    words = [f" {level}{key}" for key, level in product(identifiers, "01x")]
    for changes in timeline.windows():
        file.write(_vcd_text(changes, words, ticks_per_sample).encode())
    file.write(f"\n#{round(timeline.samples * ticks_per_sample)}\n".encode())


def _vcd_text(changes: list[Changes], words: list[str], ticks_per_sample: float) -> str:
    samples = np.concatenate([samples for samples, _ in changes])
    codes = np.concatenate([levels.astype(np.int64) + 3 * index for index, (_, levels) in enumerate(changes)])
    order = np.argsort(samples, kind="stable")
    ticks = np.rint(samples[order] * ticks_per_sample).astype(np.int64)
    rows = zip(ticks.tolist(), (np.diff(ticks, prepend=-1) != 0).tolist(), codes[order].tolist(), strict=True)
    return "".join([f"\n#{tick}{words[code]}" if new else words[code] for tick, new, code in rows])
