"""The simulated receivers' delays, and the processor time that the three take for an epoch.

python benchmarks/receivers.py
"""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from rig import settings
from rig.receivers_config import ReceiverSet
from rig.scenario.motion import default_motion
from rig.virtual.event_clock import NS_PER_S, VirtualClock
from rig.virtual.receivers import ReceiverTrio
from rig.virtual.wire import Burst, LevelWire, UartWire

ROVERS = ("side", "front")
# The MSM level, the link's baud and the rovers'.
ROWS = (
    (7, 460800, 230400),
    (4, 460800, 230400),
    (4, 921600, 921600),
    (4, 230400, 230400),
    (4, 115200, 230400),
    (4, 38400, 230400),
    (7, 38400, 230400),
)
EPOCHS = 3000


@contextmanager
def configured(system: settings.System) -> Iterator[tuple[VirtualClock, ReceiverTrio]]:
    clock = VirtualClock()
    trio = ReceiverTrio(
        clock,
        default_motion(),
        front_uart=UartWire(clock, "front_uart"),
        side_uart=UartWire(clock, "side_uart"),
        front_pulse=LevelWire(clock, "front_pulse"),
        side_pulse=LevelWire(clock, "side_pulse"),
    )
    ports = settings.Receivers.model_validate({role: {"port": url} for role, url in trio.urls.items()})
    with closing(trio), ReceiverSet(ports, system, clock) as receivers:
        receivers.configure()
        clock.sleep(40)
        yield clock, trio


def delay_ms(burst: Burst) -> float:
    """The burst ends with NAV-EOE, whose iTOW names its epoch."""
    epoch_ms = int.from_bytes(burst.data[-6:-2], "little") - default_motion().fix(0).itow_ms
    return 1000 * burst.end_ns / NS_PER_S - epoch_ms


def main() -> None:
    print("Simulated. From the epoch to each rover's last byte:")
    for msm, link_baud, rover_baud in ROWS:
        system = settings.System.model_validate(
            {"msm": msm, "link_baud": link_baud, "rover_baud": rover_baud}
        )
        with configured(system) as (clock, trio):
            bursts: dict[str, list[Burst]] = {role: [] for role in ROVERS}
            for role in ROVERS:
                getattr(trio, role).uart1.tx.listeners.append(bursts[role].append)
            clock.sleep(10)
            delays = ", ".join(f"{role} {max(map(delay_ms, bursts[role])):6.2f} ms" for role in ROVERS)
            rate_hz = len(bursts["front"]) / 10
            print(f"  MSM{msm}, link {link_baud:6}, rovers {rover_baud}: {delays}, {rate_hz:g} Hz")
    for connected in (True, False):
        with configured(settings.System()) as (clock, trio):
            trio.connect_outputs(connected)
            start_s = time.process_time()
            clock.sleep(EPOCHS / 5)
            cost_ms = 1000 * (time.process_time() - start_s) / EPOCHS
        print(f"Processor time, {'on' if connected else 'off'} the board's wires: {cost_ms:.3f} ms an epoch")


if __name__ == "__main__":
    main()
