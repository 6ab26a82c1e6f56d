"""Holds yaw rate to the yaws that the unit itself gave, which are judged apart."""

from itertools import pairwise

from rig.analysis.epochs import Epoch
from rig.analysis.rotations import wrapped_deg
from rig.analysis.sorted_capture import Timeline
from rig.analysis.symptoms import Findings
from rig.protocol.nav import itow_step_ms, nominal_step_ms

# Two yaws of four decimals each, in single precision.
_TURN_TOLERANCE_DEG = 0.0003
_ROUNDING_DEG_S = 0.0001
_GAP_MS = 1000
_UNEXPLAINED = "a wrong yaw rate"


def judge_yaw_rates(timeline: Timeline, findings: Findings) -> float | None:
    """Returns the worst error in degrees a second."""
    errors_deg_s = []
    # A stray message that the unit passed over does not break the run of valid epochs.
    epochs = [epoch for epoch in timeline.epochs if epoch.lines or not epoch.front.stray]
    for before, epoch in pairwise(epochs):
        sentence = epoch.sentence
        if sentence is None or sentence.yaw_deg is None or not _both_known(before, epoch, timeline):
            continue
        rate_deg_s, step_ms = sentence.yaw_rate_deg_s, nominal_step_ms(before.itow_ms, epoch.itow_ms)
        last_yaw_deg = before.sentence.yaw_deg if before.sentence else None
        example = f"{epoch.label}: yaw rate is {'empty' if rate_deg_s is None else rate_deg_s}"
        if last_yaw_deg is None or not 0 < step_ms < _GAP_MS + timeline.period_ms:
            if rate_deg_s is not None:
                findings.add("sentences with a yaw rate after an invalid epoch or a gap", f"{example}.")
            continue
        turn_deg = wrapped_deg(sentence.yaw_deg - last_yaw_deg)
        example += f", but yaw went from {last_yaw_deg} to {sentence.yaw_deg} in {step_ms} ms."
        if rate_deg_s is None:
            # A step of just a second is a gap or not, as one reads it, unless it is the period.
            if step_ms < _GAP_MS or step_ms == timeline.period_ms:
                findings.add("sentences with no yaw rate where one is due", example)
            continue
        if abs(turn_deg) > 180 - _TURN_TOLERANCE_DEG and turn_deg * rate_deg_s < 0:
            turn_deg = -turn_deg
        error_deg_s, step_s = min((abs(rate_deg_s - turn_deg / s), s) for s in _steps_s(before, epoch))
        errors_deg_s.append(error_deg_s)
        if error_deg_s > _TURN_TOLERANCE_DEG / step_s + _ROUNDING_DEG_S:
            symptom = _symptom(rate_deg_s, turn_deg, step_s, timeline)
            # A turn that is left unwrapped may overflow as well, and then gives any rate.
            if symptom == _UNEXPLAINED and abs(sentence.yaw_deg - last_yaw_deg) > 180:
                symptom += " across ±180°, as with no yaw wrap"
            findings.add(f"sentences with {symptom}", example)
    return max(errors_deg_s, default=None)


def _steps_s(before: Epoch, epoch: Epoch) -> set[float]:
    """Where a stamp is early, a unit may go by either rover's stamps, or by when the epochs were due."""
    stamps_ms = [(before.itow_ms, epoch.itow_ms)]
    if before.side and epoch.side:
        stamps_ms.append((before.side.itow_ms, epoch.side.itow_ms))
    steps_ms = {step(*pair) for pair in stamps_ms for step in (itow_step_ms, nominal_step_ms)}
    return {step_ms / 1000 for step_ms in steps_ms if step_ms > 0}


def _both_known(before: Epoch, epoch: Epoch, timeline: Timeline) -> bool:
    """Whether the capture shows what the unit made of the epoch before, and that none lay between."""
    if not (
        before.whole and epoch.whole and timeline.coverage.holds(before.front.start_s, epoch.front.done_s)
    ):
        return False
    if timeline.evidence["front_uart"].blots.touch(before.front.done_s, epoch.front.start_s):
        return False
    if before.lines or before.garbled:
        return before.sentence is not None
    return not before.owed


def _symptom(rate_deg_s: float, turn_deg: float, step_s: float, timeline: Timeline) -> str:
    mistaken_turns_deg = {
        "no yaw wrap in the yaw rate at ±180°": (turn_deg - 360, turn_deg + 360),
        "the sign of yaw rate flipped": (-turn_deg,),
        "a yaw rate over a fixed period, not the step of iTOW": (
            turn_deg * step_s / period_s for period_s in (timeline.period_ms / 1000, 0.2)
        ),
        "a yaw rate for each epoch, not each second": (turn_deg * step_s,),
        "a yaw rate in radians": (turn_deg / 57.29578,),
    }
    for symptom, turns_deg in mistaken_turns_deg.items():
        if any(abs(rate_deg_s * step_s - turn) < 5 * _TURN_TOLERANCE_DEG for turn in turns_deg):
            return symptom
    return _UNEXPLAINED
