"""Damage on a line is the bench's: a little is a warning, and more an error that names the line."""

from rig.analysis.damage.tally import Damage, DamagedLine
from rig.errors import BenchError
from rig.record.model import Table
from rig.record.recorder import Recorder
from rig.record.wording import counted

LEFT_OUT = "epochs left out for damage"
_MOST_ROWS = 50
_ONE_PLACE_S = 0.05
_WHERE_TO_LOOK = {
    None: "Check its wire and ground, and the analyser's lead.",
    True: "The firmware's counters show it too, so check that wire and its ground.",
    False: "The firmware's counters show none of it, so check the analyser's lead and ground.",
}


def check_damage(damage: Damage, record: Recorder) -> bool:
    """False if there is too much for a pass. Several checks of one test may call it."""
    costly = [line for line in damage.lines if line.left_out]
    if costly:
        name = f"{LEFT_OUT} on {' and '.join(line.role for line in costly)}"
        if (name, len(damage.left_out)) not in [
            (entry.name, entry.value) for entry in record.case.measurements
        ]:
            hint = " ".join([*map(_account, damage.lines), "`rig doctor` checks the lines."])
            record.check(name, len(damage.left_out), at_most=damage.allowed, blame="bench", hint=hint)
    for line in () if damage.too_much else damage.lines:
        record.warn(_account(line))
    return not damage.too_much


def require_little_damage(damage: Damage) -> None:
    """For a test that cannot go on without its epochs."""
    record = Recorder("damage")
    if not check_damage(damage, record):
        case = record.conclude()
        raise BenchError(case.reason, case.remedy)


def show_left_out(damage: Damage, record: Recorder) -> None:
    if damage.left_out:
        record.table(
            Table(
                title="Epochs left out for damage",
                columns=["time in the capture (s)", "iTOW (ms)", "line"],
                rows=[
                    [round(each.at_s, 3), each.itow_ms, each.role] for each in damage.left_out[:_MOST_ROWS]
                ],
                caption=f"{len(damage.left_out):,} of {damage.epochs:,} epochs. They count for nothing, "
                "neither for the unit nor against it.",
            )
        )


def _account(line: DamagedLine) -> str:
    where = f"at {line.first_s:.4f} s"
    if line.last_s - line.first_s > _ONE_PLACE_S:
        places = f"in {line.spots:,} places" if line.spots > 1 else "throughout"
        where = f"{places} from {line.first_s:.4f} to {line.last_s:.4f} s"
    cost = f"{counted(line.left_out, 'epoch')} left out" if line.left_out else "no epoch left out for it"
    return f"{line.role} is damaged {where}: {cost}. {_WHERE_TO_LOOK[line.board_saw_it]}"
