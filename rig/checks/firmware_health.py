"""What the firmware says of itself."""

from rig.firmware.health import Health
from rig.record.recorder import Recorder

STACK_SHARE = 0.75


def check_stack(health: Health, record: Recorder) -> None:
    limit_bytes = STACK_SHARE * health.stack_size_bytes
    record.check("stack used", health.stack_used_bytes, unit="bytes", at_most=limit_bytes)
