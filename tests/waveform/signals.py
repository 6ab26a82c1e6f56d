"""Signals built bit by bit, and files written as the formats' owners describe them."""

import struct
import subprocess
import zipfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from rig.protocol.frames import nmea_sentence
from rig.scenario.motion import default_motion, fixes_of
from rig.scenario.rover_messages import rover_burst
from rig.waveform.capture import Capture, Channel, Stretch


@dataclass
class Signal:
    level: int
    edges: np.ndarray

    def inverted(self):
        return Signal(1 - self.level, self.edges)

    def sampled(self, rate_hz):
        """Two edges within one sample vanish, as they do in an analyser."""
        samples, counts = np.unique(np.ceil(self.edges * rate_hz - 1e-6), return_counts=True)
        return Signal(self.level, samples[counts % 2 == 1] / rate_hz)

    def with_spikes(self, times, width):
        times = np.asarray(times, float)
        return Signal(self.level, np.sort(np.concatenate((self.edges, times, times + width))))

    def at(self, times):
        return (self.level + np.searchsorted(self.edges, times, side="right")) & 1


def silent(level=0):
    return Signal(level, np.empty(0))


def uart(bursts, baud, parity="none", stop=(1,)):
    """`bursts` holds a start time and bytes for each."""
    edges = []
    for start, data in bursts:
        bits = [1]
        for value in data:
            word = [value >> bit & 1 for bit in range(8)]
            bits += [
                0,
                *word,
                *{"none": [], "even": [sum(word) % 2], "odd": [1 - sum(word) % 2]}[parity],
                *stop,
            ]
        edges.append(start + np.flatnonzero(np.diff([*bits, 1])) / baud)
    return Signal(1, np.concatenate(edges))


def pulses(first, period, width, until):
    rises = np.arange(first, until - width, period)
    return Signal(0, np.column_stack((rises, rises + width)).ravel())


def sentence(fix):
    yaw = np.degrees(np.arctan2(fix.front_ned_m[1], fix.front_ned_m[0]))
    return nmea_sentence(
        "PAOGI,113648.20,4142.3880544,N,00031.4725051,E,4,25,0.58,327.590,M,0.0,000.00,330.83,"
        f"{yaw:08.4f},-07.5800,000.4800,-00.1100,T"
    )


def bench_signals(
    seconds=3, rate_hz=5, rover_baud=230400, output_baud=115200, burst=rover_burst, parity="none"
):
    fixes = fixes_of(default_motion(), int(seconds * rate_hz) - 1, rate_hz)
    starts = [0.05 + epoch / rate_hz for epoch in range(len(fixes))]

    def line(delay, baud, content):
        return uart([(at + delay, content(fix)) for at, fix in zip(starts, fixes, strict=True)], baud, parity)

    return {
        "front_uart": line(0.035, rover_baud, lambda fix: burst(fix, "front")),
        "side_uart": line(0.03, rover_baud, lambda fix: burst(fix, "side")),
        "output": line(0.052, output_baud, sentence),
        "front_pulse": pulses(0.05, 1 / rate_hz, 0.01, seconds),
        "side_pulse": pulses(0.05, 1, 0.1, seconds),
    }


def channel_of(signal, end, number=0, chunk=1 << 16, begin=0.0):
    chunks = [signal.edges[at : at + chunk] for at in range(0, len(signal.edges), chunk)]
    return Channel(f"Channel {number}", number, [Stretch(signal.level, begin, end, partial(iter, chunks))])


def capture_of(signals, end=3):
    return Capture(
        Path("built"), 0.0, end, [channel_of(one, end, number) for number, one in enumerate(signals)]
    )


def edges_of(channel):
    return np.concatenate([np.empty(0), *(chunk for part in channel.stretches for chunk in part.edges_s())])


def write_saleae(folder, signals, end, begin=0.0):
    folder.mkdir(exist_ok=True)
    for number, signal in enumerate(signals):
        header = struct.pack("<8siiIddQ", b"<SALEAE>", 0, 0, signal.level, begin, end, len(signal.edges))
        (folder / f"digital_{number}.bin").write_bytes(header + signal.edges.astype("<f8").tobytes())
    return folder


def write_saleae_chunks(folder, signals, spans, rate_hz=1e7):
    """Version 1, holding only what lies within `spans`."""
    folder.mkdir(exist_ok=True)
    for number, signal in enumerate(signals):
        raw = struct.pack("<8siiQ", b"<SALEAE>", 1, 0, len(spans))
        for begin, end in spans:
            edges = signal.edges[(signal.edges > begin) & (signal.edges <= end)]
            raw += struct.pack("<IdddQ", signal.at(begin), rate_hz, begin, end, len(edges)) + edges.tobytes()
        (folder / f"digital_{number}.bin").write_bytes(raw)
    return folder


def write_sr(path, metadata, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("version", "2")
        archive.writestr("metadata", f"[device 1]\ncapturefile=logic-1\n{metadata}\n")
        for name, samples in parts.items():
            archive.writestr(name, samples)
    return path


def rows_of(signals, end):
    """A time and the levels, for the start, each change and the end."""
    times = np.unique(np.concatenate([[0.0, end], *(signal.edges for signal in signals)]))
    return list(
        zip(times.tolist(), np.column_stack([one.at(times) for one in signals]).tolist(), strict=True)
    )


def logic2_csv(signals, end):
    header = ",".join(["Time [s]", *(f"Channel {number}" for number in range(len(signals)))])
    rows = [f"{time:.9f},{','.join(map(str, levels))}" for time, levels in rows_of(signals, end)]
    return "\n".join([header, *rows, ""])


def sigrok_bytes(path, channel, baud, options=""):
    source = ["-I", "vcd"] if path.suffix == ".vcd" else []
    decoder = ["-P", f"uart:rx={channel}:baudrate={baud}{options}", "-B", "uart=rx"]
    return subprocess.run(
        ["sigrok-cli", *source, "-i", path, *decoder], capture_output=True, check=True
    ).stdout
