"""The firmware on the emulated board, with wires and nothing else around it."""

from collections import Counter

from rig.firmware.health import read_health
from rig.protocol.sentences import parse_paogi
from rig.settings import System
from rig.virtual.board import Board
from rig.virtual.event_clock import VirtualClock
from rig.virtual.wire import UartWire

DEFAULT_SYSTEM = System()


class Nucleo:
    def __init__(self, image, system=DEFAULT_SYSTEM, hse_delay_s=0.0):
        self.clock = VirtualClock()
        self.board = Board(self.clock)
        self.system = system
        self.wires = {name: UartWire(self.clock, name) for name in ("front", "side", "output", "display")}
        self.output, self.display = [], []
        self.wires["output"].listeners.append(self.output.append)
        self.wires["display"].listeners.append(self.display.append)
        self.board.connect_input("PG9", self.wires["front"])
        self.board.connect_input("PD6", self.wires["side"])
        self.board.connect_output("PD8", self.wires["output"])
        self.board.connect_output("PC12", self.wires["display"])
        self.board.load_flash(image)
        self.board.hse_delay_s = hse_delay_s
        self.board.power_cycle()
        self.wait(0.2)

    def wait(self, seconds):
        self.clock.sleep(seconds)
        assert self.board.violation is None

    def play(self, events):
        """Gives the bursts as they went on the wires."""
        start_ns, bursts = self.clock.now_ns, []
        for time_us, rover, data in sorted(events, key=lambda event: event[0]):
            self.clock.run_until(start_ns + time_us * 1000)
            bursts.append(self.wires[rover].send(data, self.system.rover_baud))
        self.clock.run_until(max(burst.end_ns for burst in bursts))
        self.wait(0.2)
        return bursts

    def press_reset(self):
        self.board.set_reset_pin(True)
        self.board.set_reset_pin(False)
        self.wait(0.2)

    def health(self):
        return read_health(self.board.debug_read_block)

    @property
    def lines(self):
        return b"".join(burst.data for burst in self.output).splitlines(keepends=True)

    @property
    def sentences(self):
        return [parse_paogi(line) for line in self.lines]

    def turnarounds_us(self, bursts):
        """For epochs of two bursts each."""
        ends_ns = [
            max(one.end_ns, other.end_ns) for one, other in zip(bursts[::2], bursts[1::2], strict=True)
        ]
        return [(sent.start_ns - end_ns) / 1000 for sent, end_ns in zip(self.output, ends_ns, strict=True)]

    def cost_of_an_epoch(self, events, epochs):
        """Plays them, and counts inside the emulator. Gives the means, and the bursts."""
        core, counts = self.board._chip.core, Counter(instructions=-self.board.instructions)

        def counted(name, function):
            def count(*arguments):
                counts[name] += 1
                return function(*arguments)

            return count

        for address, port in core.bus.ports.items():
            read, write = (counted("register accesses", one) for one in (port.read, port.write))
            core.bus.ports[address] = port._replace(read=read, write=write)
        core.nvic.activate = counted("interrupts", core.nvic.activate)
        bursts = self.play(events)
        counts["instructions"] += self.board.instructions
        return {name: count / epochs for name, count in counts.items()}, bursts
