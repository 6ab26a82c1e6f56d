"""What an epoch costs the firmware on the emulated board. The figures are simulated, and the same on any PC.

python -m benchmarks.firmware_cost
"""

from rig.campaigns.attitudes import grid
from rig.campaigns.grid import component_errors
from rig.firmware.build import build_firmware
from rig.settings import Firmware, Settings
from tests.firmware_c.board import Nucleo
from tests.firmware_c.rovers import played, turning

EPOCHS = 500
BUILDS = {
    "Default": Firmware(),
    "Every option": Firmware(
        side_antenna="left",
        report_point=(0.5, 0.25, 0.25),
        quaternion=True,
        display=True,
        require_fixed=True,
        shape_tolerance_mm=30,
    ),
}


def main() -> None:
    print("| Simulated | Worst turnaround | Instructions | Register accesses | Interrupts | Stack |")
    print("|---|---|---|---|---|---|")
    for name, firmware in BUILDS.items():
        nucleo = Nucleo(build_firmware(Settings(firmware=firmware)).bin.read_bytes())
        cost, bursts = nucleo.cost_of_an_epoch(played(turning(EPOCHS)), EPOCHS)
        print(
            f"| {name} | {max(nucleo.turnarounds_us(bursts)) / 1000:.3f} ms | {cost['instructions']:,.0f} "
            f"| {cost['register accesses']:.1f} | {cost['interrupts']:.1f} "
            f"| {nucleo.health().stack_used_bytes} bytes |"
        )
    build = build_firmware(Settings())
    print(f"\nFlash {build.info.flash_bytes:,} bytes, RAM {build.info.ram_bytes:,} bytes.")
    print(f"Worst quaternion component error on the grid: {component_errors(build.elf, grid()).max():.2e}.")


if __name__ == "__main__":
    main()
