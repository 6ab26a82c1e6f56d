"""What the virtual board costs: CPU time for an epoch, memory over a soak, and firmware that spins.

python -m benchmarks.emulator [EPOCHS]
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import psutil

from rig.firmware.build import build_firmware
from rig.host import paths
from rig.scenario.motion import default_motion
from rig.scenario.rover_messages import rover_burst
from rig.settings import Settings
from rig.virtual.board import Board
from rig.virtual.event_clock import VirtualClock
from rig.virtual.wire import Burst, UartWire

PERIOD_S = 0.125
ROVER_BAUD = 230400
SIDE_LAG_NS = 1_000_000
SPIN_EPOCHS = 160
# Each takes the place of the main loop's call.
CALL = "serial_transmit();"
SPINS = {
    "Waits 100 ms on the timer": "for (uint32_t t = timer_now_us(); timer_now_us() - t < 100000;) {}",
    "Counts for 100 ms": "for (volatile uint32_t n = 0; n < 3600000; n++) {}",
    "Hangs until the watchdog bites": "for (;;) {}",
}


class Run:
    def __init__(self, source: Path | None = None) -> None:
        self.clock = VirtualClock()
        self.board = Board(self.clock, coverage=True)
        self.front, self.side, output = (UartWire(self.clock, name) for name in ("front", "side", "output"))
        self.board.connect_input("PG9", self.front)
        self.board.connect_input("PD6", self.side)
        self.board.connect_output("PD8", output)
        output.listeners.append(self._count)
        self.board.load_flash(build_firmware(Settings(), source).bin.read_bytes())
        self.board.power_cycle()
        self.clock.sleep(0.1)
        self.motion = default_motion()
        self.epochs = self.sentences = 0

    def _count(self, _: Burst) -> None:
        self.sentences += 1

    def play(self, epochs: int) -> float:
        """The board's CPU seconds, without those of making the rovers' bytes."""
        spent_s = 0.0
        for _ in range(epochs):
            self.epochs += 1
            fix = self.motion.fix(self.epochs * PERIOD_S)
            front, side = rover_burst(fix, "front"), rover_burst(fix, "side")
            began_s = time.process_time()
            self.front.send(front, ROVER_BAUD)
            self.side.send(side, ROVER_BAUD, self.clock.now_ns + SIDE_LAG_NS)
            self.clock.sleep(PERIOD_S)
            spent_s += time.process_time() - began_s
        if self.board.violation:
            raise SystemExit(f"The board stopped: {self.board.violation.cause}")
        return spent_s


def row(name: str, run: Run, epochs: int) -> None:
    epoch_s = run.play(epochs) / epochs
    print(f"| {name} | {epoch_s * 1000:.2f} ms | {PERIOD_S / epoch_s:.0f} |")


def main() -> None:
    epochs = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    print("| Firmware, at 8 Hz | CPU for an epoch | Times real time |\n|---|---|---|")
    sound = Run()
    sound.play(1000)
    before_bytes = psutil.Process().memory_info().rss
    row("As shipped", sound, epochs)
    grown_bytes = psutil.Process().memory_info().rss - before_bytes
    for name, spin in SPINS.items():
        with tempfile.TemporaryDirectory() as folder:
            source = Path(shutil.copytree(paths.firmware_source(), Path(folder, "firmware")))
            main_file = source / "Core/Src/main.c"
            text = main_file.read_text()
            if CALL not in text:
                raise SystemExit(f"main.c no longer has {CALL}")
            main_file.write_text(text.replace(CALL, f"{spin}\n{CALL}"))
            row(name, Run(source), SPIN_EPOCHS)
    print(f"\n{sound.sentences:,} sentences for {sound.epochs:,} epochs.")
    print(f"Memory grew by {grown_bytes / 1e6:.1f} MB over the last {epochs:,}.")


if __name__ == "__main__":
    main()
