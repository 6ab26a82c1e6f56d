"""The pace of the receivers that a run's results show."""

from itertools import pairwise
from pathlib import Path

from rig.errors import InputError
from rig.protocol.line_loads import link_ms
from rig.protocol.nav import itow_step_ms, nominal_itow_ms, nominal_step_ms
from rig.record.model import Latency
from rig.record.results_file import read_record
from rig.record.run_settings import settings_of
from rig.settings import Settings, System
from rig.virtual.f9p.pace import Pace, Role, Timing, prototype, slow

# A longer silence is played as this many skipped epochs.
_MOST_SKIPPED_IN_A_ROW = 1000


def chosen_timing(name: str, settings: Settings) -> Timing:
    """`name` is a value of `virtual.timing`."""
    name, virtual, system = name.strip(), settings.virtual, settings.system
    if name.lower() in ("prototype", "slow"):
        return slow(virtual.seed) if name.lower() == "slow" else prototype
    folder = Path(name).expanduser()
    if not folder.exists():
        raise InputError(
            f"virtual.timing is {name[:200]!r}, and there is no such folder.",
            'Give "prototype", "slow" or the folder of a run.',
        )
    if system.msm is None and virtual.receiver_firmware == "1.12":
        system = System.model_construct(system.model_fields_set, **{**dict(system), "msm": 7})
    return recorded(folder, system)


def recorded(folder: Path, system: System) -> Timing:
    """Each epoch of the run in turn, and then again. Only link settings that are given change its delays."""
    record = read_record(folder)
    latency = record.latency
    if latency is None or latency.asserted_from != "pulse" or not latency.epochs:
        raise InputError(
            f"virtual.timing: the run in {folder} timed no receivers.",
            "Name a run that measured the latency from the timepulse, not a played one.",
        )
    # The base's delay is in no capture, so it is counted as each rover's own.
    then = settings_of(record).system
    link_then_ms = link_ms(
        system.model_copy(update={key: getattr(then, key) for key in system.model_fields_set})
    )

    def rover(start_ms: float | None, early_ms: int = 0) -> Pace:
        return Pace(0, max((start_ms or 0) - link_then_ms, 0), early_ms, skipped=start_ms is None)

    paces: dict[Role, list[Pace]] = {"base": [Pace(0, 0)], "front": [], "side": []}
    for epoch, skipped in zip(latency.epochs, _skipped_after(latency), strict=True):
        early_ms = itow_step_ms(epoch.itow_ms, nominal_itow_ms(epoch.itow_ms))
        paces["front"] += [rover(epoch.front_start_ms, early_ms), *[rover(None)] * skipped]
        paces["side"] += [rover(epoch.side_start_ms)] * (1 + skipped)
    return lambda role, number: paces[role][number % len(paces[role])]


def _skipped_after(latency: Latency) -> list[int]:
    """Epochs are also absent for damage or a gap in the capture, and those were not the receiver's doing."""
    steps_ms = [nominal_step_ms(a.itow_ms, b.itow_ms) for a, b in pairwise(latency.epochs)]
    period_ms = min((step_ms for step_ms in steps_ms if step_ms > 0), default=1)
    absent = [min(max(round(step_ms / period_ms) - 1, 0), _MOST_SKIPPED_IN_A_ROW) for step_ms in steps_ms]
    left = sum(absent) if latency.receiver_gaps is None else latency.receiver_gaps
    for place in sorted(range(len(absent)), key=absent.__getitem__):
        absent[place] = min(absent[place], left)
        left -= absent[place]
    return [*absent, 0]
