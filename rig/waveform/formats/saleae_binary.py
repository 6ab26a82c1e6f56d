"""Logic 2's binary export: a file for each channel, in version 0 or 1."""

import math
import os
import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rig.errors import InputError
from rig.waveform.capture import (
    CHUNK_EDGES,
    Capture,
    Channel,
    Stretch,
    clean_name,
    damaged,
    truncated,
    unreadable,
)
from rig.waveform.formats import size_limits
from rig.waveform.traffic import Times

MARK = b"<SALEAE>"
EXPORT_REMEDY = "In Logic 2 choose File > Export Raw Data > Binary, and give the rig that folder."

# Mark, version, type.
_PREAMBLE = struct.Struct("<8sii")
# First level, begin, end, number of edges.
_VERSION_0 = struct.Struct("<IddQ")
_CHUNK_COUNT = struct.Struct("<Q")
# First level, sample rate, begin, end, number of edges.
_VERSION_1 = struct.Struct("<IdddQ")
_DIGITAL, _ANALOG = 0, 1
_EDGE_BYTES = 8
_FILE_NAME = re.compile(r"digital_([0-9]{1,9})\.bin", re.IGNORECASE)
# Channels of one capture begin and end together, give or take a USB packet.
_SAME_CAPTURE_S = 0.05
_ROUNDING_S = 1e-9


@dataclass(frozen=True)
class Chunk:
    initial_level: int
    begin_s: float
    end_s: float
    edge_count: int
    # Of its first edge in the file.
    offset: int
    sample_s: float | None = None


@dataclass(frozen=True)
class Header:
    version: int
    initial_level: int
    begin_s: float
    end_s: float
    edge_count: int
    chunks: tuple[Chunk, ...]


def write_digital(
    path: Path, initial_level: int, begin_s: float, end_s: float, edges_s: Iterable[Times]
) -> None:
    """Writes version 0. The edges come in chunks, so that memory stays flat."""
    with path.open("wb") as file:
        file.write(_PREAMBLE.pack(MARK, 0, _DIGITAL))
        # Until the true count replaces this one, the file reads as truncated.
        file.write(_VERSION_0.pack(initial_level, begin_s, end_s, size_limits.MAX_EDGES_PER_CHANNEL))
        count = 0
        for chunk in edges_s:
            times = np.ascontiguousarray(chunk, "<f8")
            file.write(times.data)
            count += times.size
        file.seek(_PREAMBLE.size)
        file.write(_VERSION_0.pack(initial_level, begin_s, end_s, count))


def read_header(path: Path) -> Header:
    """Checked against the file's length."""
    try:
        with path.open("rb") as file:
            version = _read_version(path, file)
            chunks = _read_chunks(path, file, version)
    except OSError as error:
        raise unreadable(path, error) from None
    count = sum(chunk.edge_count for chunk in chunks)
    size_limits.check_count(path, count, size_limits.MAX_EDGES_PER_CHANNEL, "edges")
    size_limits.check_seconds(path, chunks[-1].end_s - chunks[0].begin_s)
    return Header(version, chunks[0].initial_level, chunks[0].begin_s, chunks[-1].end_s, count, chunks)


def open_saleae(path: Path) -> Capture:
    """A folder of `digital_N.bin`, or one such file. Analog files are passed over."""
    paths = _digital_files(path) if path.is_dir() else [path]
    headers = {file: read_header(file) for file in paths}
    begin_s = min(header.begin_s for header in headers.values())
    end_s = max(header.end_s for header in headers.values())
    size_limits.check_seconds(path, end_s - begin_s)
    whole = {file: header for file, header in headers.items() if header.version == 0}
    for file, header in whole.items():
        if header.begin_s > begin_s + _SAME_CAPTURE_S or header.end_s < end_s - _SAME_CAPTURE_S:
            raise InputError(
                f"{file} is truncated, or from another capture: it covers {header.begin_s:.3f} to "
                f"{header.end_s:.3f} s, and the folder {begin_s:.3f} to {end_s:.3f} s.",
                "Export all channels again, into an empty folder.",
            )
    if whole:
        begin_s = max(header.begin_s for header in whole.values())
        end_s = max(begin_s, min(header.end_s for header in whole.values()))
    return Capture(path, begin_s, end_s, [_channel(file, header) for file, header in headers.items()])


def _number(path: Path) -> int | None:
    match = _FILE_NAME.fullmatch(path.name)
    return int(match[1]) if match else None


def _digital_files(folder: Path) -> list[Path]:
    numbered = sorted((number, file) for file in folder.iterdir() if (number := _number(file)) is not None)
    if not numbered:
        raise InputError(f"The folder {folder} holds no digital_N.bin file.", EXPORT_REMEDY)
    size_limits.check_count(folder, len(numbered), size_limits.MAX_CHANNELS, "channels")
    for _, file in numbered:
        if not file.is_file():
            raise InputError(f"{file} is not a regular file.", EXPORT_REMEDY)
    return [file for _, file in numbered]


def _unpack(path: Path, file: BinaryIO, layout: struct.Struct) -> tuple:
    raw = file.read(layout.size)
    if len(raw) < layout.size:
        raise truncated(path, "it ends inside a header")
    return layout.unpack(raw)


def _read_version(path: Path, file: BinaryIO) -> int:
    mark, version, kind = _unpack(path, file, _PREAMBLE)
    if mark != MARK:
        raise InputError(f"{path} is not a Logic 2 binary export.", EXPORT_REMEDY)
    if kind == _ANALOG:
        raise InputError(f"{path} is an analog channel.", "Give a digital_N.bin file, or the whole folder.")
    if kind != _DIGITAL:
        raise InputError(f"{path} is a part of a .sal file, not an export.", EXPORT_REMEDY)
    if version not in (0, 1):
        raise InputError(
            f"{path} is a binary export of version {version}; versions 0 and 1 are known.",
            "Export the capture as CSV instead.",
        )
    return int(version)


def _read_chunks(path: Path, file: BinaryIO, version: int) -> tuple[Chunk, ...]:
    size = os.fstat(file.fileno()).st_size
    count = _unpack(path, file, _CHUNK_COUNT)[0] if version else 1
    if not count:
        raise InputError(f"{path} holds no data.", EXPORT_REMEDY)
    size_limits.check_count(path, count, size_limits.MAX_GAPS, "separate chunks")
    chunks: list[Chunk] = []
    for _ in range(count):
        if version:
            level, rate_hz, begin_s, end_s, edges = _unpack(path, file, _VERSION_1)
        else:
            rate_hz, (level, begin_s, end_s, edges) = 0, _unpack(path, file, _VERSION_0)
        if level > 1 or not math.isfinite(end_s - begin_s) or end_s < begin_s:
            raise damaged(path, "its header holds an impossible level or time")
        if chunks and begin_s < chunks[-1].end_s - _ROUNDING_S:
            raise damaged(path, "its chunks overlap")
        held = (size - file.tell()) // _EDGE_BYTES
        if edges > held:
            raise truncated(path, f"it holds {held:,} of {edges:,} edges")
        chunks.append(Chunk(level, begin_s, end_s, edges, file.tell(), 1 / rate_hz if rate_hz >= 1 else None))
        file.seek(edges * _EDGE_BYTES, os.SEEK_CUR)
    if file.tell() < size:
        raise damaged(path, f"{size - file.tell():,} bytes follow the edges that its header counts")
    return tuple(chunks)


def _continues(before: Chunk, after: Chunk) -> bool:
    touching = after.begin_s - before.end_s <= 1.5 * (after.sample_s or _ROUNDING_S)
    return touching and after.initial_level == before.initial_level ^ (before.edge_count & 1)


def _channel(path: Path, header: Header) -> Channel:
    runs: list[list[Chunk]] = []
    for chunk in header.chunks:
        if runs and _continues(runs[-1][-1], chunk):
            runs[-1].append(chunk)
        else:
            runs.append([chunk])
    stretches = [
        Stretch(run[0].initial_level, run[0].begin_s, run[-1].end_s, partial(_edges_s, path, run))
        for run in runs
    ]
    sample_s = max(chunk.sample_s or 0 for chunk in header.chunks) or None
    channel = Channel(clean_name(path.stem), 0, stretches, sample_s)
    number = _number(path)
    return channel if number is None else replace(channel, name=f"Channel {number}", number=number)


def _edges_s(path: Path, chunks: list[Chunk]) -> Iterator[Times]:
    # Read, not mapped: mapped pages would count as the process's memory.
    try:
        with path.open("rb") as file:
            for chunk in chunks:
                file.seek(chunk.offset)
                last_s = chunk.begin_s - _ROUNDING_S
                for done in range(0, chunk.edge_count, CHUNK_EDGES):
                    times = np.empty(min(CHUNK_EDGES, chunk.edge_count - done), "<f8")
                    if file.readinto(times.data) < times.nbytes:
                        raise truncated(path, "it shrank while it was read")
                    inside = last_s <= times[0] and times[-1] <= chunk.end_s + _ROUNDING_S
                    if not (inside and (times[1:] >= times[:-1]).all()):
                        raise damaged(path, "its edges are out of order or outside the capture")
                    last_s = times[-1]
                    yield times
    except OSError as error:
        raise unreadable(path, error) from None
