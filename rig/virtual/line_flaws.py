"""What spoils a real bench's signals: an analyser's clock and noise, and bits that flip on a wire."""

import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rig.virtual.event_clock import NS_PER_S, VirtualClock
from rig.virtual.wire import Burst, UartWire

SPIKE_S = 2.5e-6
# As one cheap analyser has been seen to do.
_NOISY_SAMPLES, _NOISE_EVERY_SAMPLES = 8, 2048
# A spike is aimed into a burst, where it can do harm: this many edges after its drawn time at most.
_AIM_EDGES = 600


@dataclass
class AnalyserFlaws:
    """Only the analyser sees these. The board gets the signal as it was sent."""

    seed: int = 1
    clock_error_ppm: float = 0.0
    # One spike in each such span, on one of the serial lines. 0 is none.
    spike_every_s: float = 0.0
    noisy: bool = False

    def spike_times_s(self, begin_ns: int, seconds: float, channels: Sequence[int]) -> dict[int, list[float]]:
        chance = random.Random(f"{self.seed} spikes {begin_ns}")
        times_s: dict[int, list[float]] = {channel: [] for channel in channels}
        for from_s in np.arange(0, seconds, self.spike_every_s) if self.spike_every_s and channels else ():
            times_s[chance.choice(channels)].append(from_s + chance.uniform(0, self.spike_every_s))
        return times_s

    def spoilt(
        self,
        chunks_s: Iterable[np.ndarray],
        spikes_s: list[float],
        seconds: float,
        rate_hz: int,
        channel: int,
    ) -> Iterator[np.ndarray]:
        """A line's edges as this analyser sees them."""
        chance = np.random.default_rng([self.seed, channel, round(sum(spikes_s) * 1e6)])
        if spikes_s:
            chunks_s = _with_spikes(chunks_s, np.array(spikes_s), chance)
        if self.noisy:
            chunks_s = [np.sort(np.concatenate([_noise_s(seconds, rate_hz, chance), *chunks_s]))]
        return (edges_s * (1 + self.clock_error_ppm / 1e6) for edges_s in chunks_s)


def _with_spikes(
    chunks_s: Iterable[np.ndarray], due_s: np.ndarray, chance: np.random.Generator
) -> Iterator[np.ndarray]:
    for edges_s in chunks_s:
        if len(edges_s) > 4 and (now_s := due_s[due_s < edges_s[-1]]).size:
            places = np.searchsorted(edges_s, now_s) + chance.integers(_AIM_EDGES, size=len(now_s))
            starts_s = edges_s[np.minimum(places, len(edges_s) - 5)] + chance.uniform(
                0, 3 * SPIKE_S, len(now_s)
            )
            edges_s, due_s = (
                np.sort(np.concatenate([edges_s, starts_s, starts_s + SPIKE_S])),
                due_s[len(now_s) :],
            )
        yield edges_s


def _noise_s(seconds: float, rate_hz: int, chance: np.random.Generator) -> np.ndarray:
    """Each noisy sample is wrong or right by chance."""
    firsts = np.arange(_NOISE_EVERY_SAMPLES // 2, seconds * rate_hz, _NOISE_EVERY_SAMPLES)
    wrong = np.pad(chance.integers(2, size=(len(firsts), _NOISY_SAMPLES), dtype=np.int8), ((0, 0), (1, 1)))
    burst, sample = np.nonzero(np.diff(wrong))
    return (firsts[burst] + sample - 0.5) / rate_hz


class BitFlipper:
    """From now on one bit flips in each `every_s`, on one of the wires, for all who listen to it."""

    def __init__(self, clock: VirtualClock, wires: Sequence[UartWire], every_s: float, seed: int) -> None:
        self.every_s = every_s
        self._wires = wires
        self._chance = random.Random(f"{seed} flips")
        self._aim(clock.now_ns, self._chance.uniform(0, every_s))
        for wire in wires:
            wire.listeners.insert(0, partial(self._spoil, wire))

    def _aim(self, now_ns: int, after_s: float) -> None:
        self._due_ns, self._struck = now_ns + round(after_s * NS_PER_S), self._chance.choice(self._wires)

    def _spoil(self, wire: UartWire, burst: Burst) -> None:
        if wire is self._struck and burst.start_ns >= self._due_ns:
            data, bit = bytearray(burst.data), self._chance.randrange(8 * len(burst.data))
            data[bit // 8] ^= 1 << bit % 8
            burst.data = bytes(data)
            self._aim(burst.start_ns, self.every_s)
