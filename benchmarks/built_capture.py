"""For the capture benchmarks: the five lines of a healthy bench, built from a simulated drive."""

import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from scipy.spatial.transform import Rotation

from rig.protocol.frames import find_frames, nmea_sentence
from rig.protocol.nav import Gga, Pvt, RelPosNed, parse_nav
from rig.scenario.motion import default_motion, fixes_of
from rig.scenario.rover_messages import rover_burst
from rig.waveform.formats.saleae_binary import write_digital
from rig.waveform.synthesis import uart_edges
from rig.waveform.traffic import Times

SAMPLE_RATE_HZ = 4_000_000
BAUDS = (230400, 230400, 115200)
_RATE_HZ = 5
_FIRST_PULSE_S = 0.05
# When each UART line's burst begins, after the pulse.
_DELAYS_S = (0.039, 0.031, 0.052)
_KNOTS_PER_MM_S = 3.6 / 1852


def write_capture(folder: Path, seconds: int) -> list[bytes]:
    """Writes a Saleae binary export, and gives the bytes on channels 0, 1 and 2."""
    folder.mkdir()
    fixes = fixes_of(default_motion(), seconds * _RATE_HZ, _RATE_HZ)
    fronts = [rover_burst(fix, "front") for fix in fixes]
    sides = [rover_burst(fix, "side") for fix in fixes]
    lines = (fronts, sides, list(_sentences(fronts, sides)))
    pulses_s = _FIRST_PULSE_S + np.arange(len(fixes)) / _RATE_HZ
    for number, (bursts, baud, delay_s) in enumerate(zip(lines, BAUDS, _DELAYS_S, strict=True)):
        edges_s = (
            uart_edges(burst, at_s + delay_s, baud) for burst, at_s in zip(bursts, pulses_s, strict=True)
        )
        write_digital(folder / f"digital_{number}.bin", 1, 0, seconds, map(_sampled, edges_s))
    on_the_second = np.array([fix.itow_ms % 1000 == 0 for fix in fixes])
    for number, rises_s in ((3, pulses_s), (4, pulses_s[on_the_second])):
        pulse_edges_s = np.column_stack((rises_s, rises_s + 0.01)).ravel()
        write_digital(folder / f"digital_{number}.bin", 0, 0, seconds, [_sampled(pulse_edges_s)])
    return [b"".join(bursts) for bursts in lines]


def _sampled(edges_s: Times) -> Times:
    return np.rint(edges_s * SAMPLE_RATE_HZ) / SAMPLE_RATE_HZ


def _sentences(fronts: list[bytes], sides: list[bytes]) -> Iterator[bytes]:
    last_yaw = None
    for front, side in zip(fronts, sides, strict=True):
        pvt, front_vector, gga, _, _, side_vector, _ = map(parse_nav, find_frames(front + side))
        assert isinstance(pvt, Pvt) and isinstance(gga, Gga)
        assert isinstance(front_vector, RelPosNed) and isinstance(side_vector, RelPosNed)
        x = np.array(front_vector.ned_m) / front_vector.length_m
        z = np.cross(x, side_vector.ned_m)
        z /= np.linalg.norm(z)
        axes = np.column_stack((x, np.cross(z, x), z))
        yaw, pitch, roll = Rotation.from_matrix(axes).as_euler("ZYX", degrees=True)
        rate = "" if last_yaw is None else f"{((yaw - last_yaw + 180) % 360 - 180) * _RATE_HZ:08.4f}"
        last_yaw = yaw
        copied = gga.to_bytes().decode().split(",")
        yield nmea_sentence(
            f"PAOGI,{','.join(copied[1:7])},{pvt.satellites},{copied[8]},{pvt.height_mm / 1000:.3f},M,"
            f"{copied[13]},{pvt.ground_speed_mm_s * _KNOTS_PER_MM_S:06.2f},{pvt.track_deg:06.2f},"
            f"{yaw:08.4f},{roll:08.4f},{pitch:08.4f},{rate},T"
        )


@dataclass(frozen=True)
class Measured:
    seconds: float
    cpu_s: float
    # Zero unless it was watched.
    peak_mb: float
    output: bytes


def measure(command: Sequence[object], *, watch_memory: bool = False, timeout_s: float = 900) -> Measured:
    """Of the whole process, start-up included. One that fails ends the benchmark."""
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as messages:
        cpu_before_s, started_s, peak_bytes = _children_cpu_s(), time.perf_counter(), 0
        with subprocess.Popen(list(map(str, command)), stdout=output, stderr=messages) as process:
            while process.returncode is None:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.005)
                with suppress(psutil.Error):
                    if watch_memory:
                        peak_bytes = max(peak_bytes, psutil.Process(process.pid).memory_info().rss)
                if time.perf_counter() - started_s > timeout_s:
                    process.kill()
        seconds = time.perf_counter() - started_s
        output.seek(0)
        messages.seek(0)
        if process.returncode:
            said = (output.read()[-2000:] + messages.read()[-2000:]).decode(errors="replace")
            raise SystemExit(f"{' '.join(map(str, command))} ended with {process.returncode}:\n{said}")
        return Measured(seconds, _children_cpu_s() - cpu_before_s, peak_bytes / 1e6, output.read())


def _children_cpu_s() -> float:
    times = psutil.Process().cpu_times()
    return times.children_user + times.children_system


def report(what: str, figure: str, goal: str, met: bool) -> bool:
    print(f"{what:<44}{figure:<46}goal: {goal:<16}{'met' if met else 'MISSED'}", flush=True)
    return met
