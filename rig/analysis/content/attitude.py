"""Holds validity, attitude and quaternion to what the rovers' bytes in the same capture give."""

from dataclasses import dataclass

import numpy as np

from rig.analysis import rotations
from rig.analysis.content.attitude_symptoms import TOLERANCE_DEG, Vectors, name_wrong_attitudes
from rig.analysis.content.yaw_rate import judge_yaw_rates
from rig.analysis.epochs import Epoch
from rig.analysis.sorted_capture import Timeline
from rig.analysis.symptoms import Findings

# Seven decimals of four components, and single precision.
_NORM_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Attitude:
    # Sentences that say T and could be compared with SciPy's answer.
    compared: int
    worst_error_deg: float | None
    worst_quaternion_error_deg: float | None
    worst_yaw_rate_error_deg_s: float | None
    # Of whole epochs: those whose vectors allow an attitude, and those for which T is due beyond doubt.
    valid_share: float | None
    due_valid: int
    findings: Findings


def judge_attitude(timeline: Timeline) -> Attitude:
    findings, epochs = Findings(), timeline.whole
    for epoch in timeline.epochs:
        if epoch.whole:
            _judge_validity(epoch, findings)
    valid = [epoch for epoch in epochs if epoch.vectors_valid and epoch.sentence and epoch.sentence.valid]
    worst_deg = worst_quaternion_deg = None
    if valid:
        side_antenna = timeline.settings.firmware.side_antenna
        expected = Vectors.of(valid).attitude(side_antenna)
        given_deg = np.array(
            [(s.yaw_deg, s.pitch_deg, s.roll_deg) for e in valid if (s := e.sentence)], float
        )
        errors_deg = rotations.apart_deg(rotations.from_angles(given_deg), expected)
        worst_deg = float(errors_deg.max())
        if len(wrong := np.flatnonzero(errors_deg > TOLERANCE_DEG)):
            name_wrong_attitudes([valid[index] for index in wrong], given_deg[wrong], timeline, findings)
        worst_quaternion_deg = _judge_quaternions(valid, side_antenna, findings)
    return Attitude(
        compared=len(valid),
        worst_error_deg=worst_deg,
        worst_quaternion_error_deg=worst_quaternion_deg,
        worst_yaw_rate_error_deg_s=judge_yaw_rates(timeline, findings),
        valid_share=sum(epoch.vectors_valid for epoch in epochs) / len(epochs) if epochs else None,
        due_valid=sum(epoch.due == "T" for epoch in epochs),
        findings=findings,
    )


def _judge_validity(epoch: Epoch, findings: Findings) -> None:
    for line in epoch.lines:
        if line.paogi is None:
            continue
        symptom = ""
        if line.paogi.valid and epoch.due == "F":
            symptom = f"sentences with T where F is due: {epoch.why_invalid}"
        elif line.paogi.valid and line.start_s < (epoch.complete_s or 0):
            symptom = "sentences with T where F is due: sent before both rovers' EOE were in"
        elif not line.paogi.valid and epoch.due == "T":
            symptom = "sentences with F where T is due"
        if symptom:
            findings.add(symptom, f"{epoch.label}, {_flags(epoch)}: {line.text}.")
    for line in epoch.quaternions:
        if line.prigq and epoch.sentence and line.prigq.valid != epoch.sentence.valid:
            findings.add("$PRIGQ sentences whose validity is not their $PAOGI's", f"{line.text}.")


def _flags(epoch: Epoch) -> str:
    vectors = [rover.relposned if rover else None for rover in (epoch.front, epoch.side)]
    return "RELPOSNED flags " + " and ".join(f"0x{v.flags:03x}" if v else "none" for v in vectors)


def _judge_quaternions(valid: list[Epoch], side_antenna: str, findings: Findings) -> float | None:
    given = [
        (e, line, q) for e in valid for line in e.quaternions if line.prigq and (q := line.prigq.quaternion)
    ]
    if not given:
        return None
    wxyz = np.array([quaternion for _, _, quaternion in given])
    unit = np.abs(np.linalg.norm(wxyz, axis=1) - 1) < _NORM_TOLERANCE
    wxyz[~wxyz.any(axis=1)] = (1, 0, 0, 0)
    expected = Vectors.of([epoch for epoch, _, _ in given]).attitude(side_antenna)
    readings = {
        "": wxyz,
        "quaternions that are conjugated: NED to body": wxyz * (1, -1, -1, -1),
        "quaternions in the order x, y, z, w": np.roll(wxyz, 1, axis=1),
    }
    errors_deg = {
        name: rotations.apart_deg(rotations.from_quaternions(q), expected) for name, q in readings.items()
    }
    for index in np.flatnonzero(~unit | (errors_deg[""] > TOLERANCE_DEG)):
        fitting = (name for name, errors in errors_deg.items() if errors[index] <= TOLERANCE_DEG)
        symptom = (
            next(fitting, "wrong quaternions") if unit[index] else "quaternions that are not of unit length"
        )
        findings.add(symptom, f"{given[index][0].label}: {given[index][1].text}.")
    return float(errors_deg[""].max())
