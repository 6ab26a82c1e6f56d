import random

from rig.flash import Programmer, load_image
from rig.virtual.board import Board
from rig.virtual.event_clock import VirtualClock
from rig.virtual.probe import VirtualProbe

# As in firmware.c.
BOOTS, LAPS, COMMAND, FAULTED = range(0x2000_8000, 0x2000_8010, 4)
BREAK, START_WATCHDOG = 1, 2

FLASH = 0x0800_0000
DHCSR, DEMCR = 0xE000_EDF0, 0xE000_EDFC
C_DEBUGEN, S_HALT, TRCENA = 1, 1 << 17, 1 << 24


class ProbeBench:
    def __init__(self):
        self.clock = VirtualClock()
        self.board = Board(self.clock)
        self.probe = VirtualProbe(self.clock, self.board)

    def opened(self, under_reset=True, probe=None):
        programmer = Programmer(probe or self.probe, self.clock)
        programmer.open(under_reset)
        return programmer

    def flash(self, path, probe=None):
        with self.opened(probe=probe) as programmer:
            return programmer.flash(load_image(path))

    def boot(self, path):
        """Starts firmware that the programmer had no part in."""
        self.board.load_flash(path.read_bytes())
        self.board.power_cycle()
        self.clock.sleep(0.02)

    def word(self, address):
        return self.board.debug_read(address, 4)

    def holds(self, path):
        content = path.read_bytes()
        return self.board.debug_read_block(FLASH, len(content)) == content

    def is_counting(self):
        before = self.word(LAPS)
        self.clock.sleep(0.02)
        return self.word(LAPS) != before and self.board.violation is None


def padded(built, folder, size_bytes, seed=1):
    """The sleeping firmware, with random bytes behind it."""
    start = (built / "sleeping.bin").read_bytes()
    path = folder / f"padded{seed}.bin"
    path.write_bytes(start + random.Random(seed).randbytes(size_bytes - len(start)))
    return path
