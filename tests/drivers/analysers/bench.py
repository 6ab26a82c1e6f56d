import struct

import numpy as np

from rig.logic_capture import open_analyser
from rig.settings import Analyser
from rig.virtual.event_clock import VirtualClock
from rig.virtual.logic2 import Logic2StandIn
from rig.virtual.wire import LevelWire, UartWire


class Logic2Bench:
    """A UART on channel 0 and a level on channel 3, behind a stand-in on a port of its own."""

    def __init__(self):
        self.clock = VirtualClock()
        self.uart = UartWire(self.clock, "uart")
        self.pulse = LevelWire(self.clock, "pulse")
        self.stand_in = Logic2StandIn(self.clock, {0: self.uart, 3: self.pulse})
        self.port = self.stand_in.start()

    def settings(self, **changes):
        return Analyser(driver="saleae", port=self.port, **changes)

    def open(self, baud=230400, **changes):
        return open_analyser(self.settings(**changes), self.clock, baud)

    def capture(self, folder, seconds=1, **changes):
        with self.open(**changes) as analyser:
            analyser.start(seconds).finish(folder)

    def at(self, seconds, action):
        self.clock.call_at(self.clock.now_ns + round(seconds * 1e9), action)


def read_export(folder, channel):
    """First level, length in seconds and edges, read as Saleae documents the format."""
    raw = (folder / f"digital_{channel}.bin").read_bytes()
    mark, version, kind, level, begin, end, count = struct.unpack_from("<8siiIddQ", raw)
    edges = np.frombuffer(raw, "<f8", offset=44)
    assert (mark, version, kind, begin, count) == (b"<SALEAE>", 0, 0, 0, len(edges))
    return level, end, edges


def levels(folder, channel, rate_hz):
    level, end, edges = read_export(folder, channel)
    samples = np.arange(round(end * rate_hz))
    return (level + np.searchsorted(np.round(edges * rate_hz), samples, side="right")) & 1
