"""Checks that the antennas stand as the bench file says, by the rovers' vectors."""

import numpy as np

from rig.analysis import rotations
from rig.jobs.doctor.patient import ROVERS, Patient
from rig.protocol.frames import find_frames
from rig.protocol.nav import RelPosNed, nominal_itow_ms, parse_nav
from rig.waveform.traffic import Traffic, UartBytes

# The firmware gives no attitude below these.
_SHORTEST_M = 0.05
_NARROWEST_DEG = 5


def _valid_vectors(line: UartBytes) -> dict[int, RelPosNed]:
    messages = map(parse_nav, find_frames(line.data))
    return {
        nominal_itow_ms(each.itow_ms): each for each in messages if isinstance(each, RelPosNed) and each.valid
    }


def check_antennas(patient: Patient, traffic: Traffic) -> None:
    findings, side_antenna = patient.findings, patient.settings.firmware.side_antenna
    fronts, sides = _valid_vectors(traffic.front_uart), _valid_vectors(traffic.side_uart)
    pairs = [(fronts[itow_ms], sides[itow_ms]) for itow_ms in fronts if itow_ms in sides]
    if not pairs:
        findings.skip("antennas", "No epoch of the capture had two valid vectors.")
        return
    front_m, side_m = (np.array(vector.ned_m) for vector in pairs[-1])
    lengths_m = {"front": float(np.linalg.norm(front_m)), "side": float(np.linalg.norm(side_m))}
    angle_deg = float(np.degrees(np.arctan2(np.linalg.norm(np.cross(front_m, side_m)), front_m @ side_m)))
    sides_text = ", ".join(f"{length_m:.3f} m to the {rover}" for rover, length_m in lengths_m.items())
    shape = f"From the base {sides_text}, {angle_deg:.0f}° apart."
    if any(vector.carrier_solution != 2 for vector in pairs[-1]):
        findings.skip("antennas", f"{shape} These are float solutions, too rough to judge by.")
        return
    if min(lengths_m.values()) < _SHORTEST_M or not _NARROWEST_DEG <= angle_deg <= 180 - _NARROWEST_DEG:
        findings.fault(
            "antennas",
            f"The antennas form no triangle. {shape}",
            "Give each receiver its own antenna, not a splitter, and move the side antenna off the line.",
        )
        return
    attitude = rotations.from_baselines(front_m[None], side_m[None], side_antenna)
    yaw_deg, pitch_deg, roll_deg = rotations.to_angles_deg(attitude)[0]
    if not _check_lengths(patient, lengths_m) and abs(roll_deg) > 90:
        other = "left" if side_antenna == "right" else "right"
        findings.fault(
            "antennas",
            f"The body reads upside down (roll {roll_deg:.0f}°): the side antenna is on the {other}.",
            f'Set firmware.side_antenna = "{other}". '
            f"If it is on the {side_antenna}, two antenna cables are swapped.",
        )
    findings.ok("antennas", f"{shape} Yaw {yaw_deg:.1f}°, pitch {pitch_deg:.1f}°, roll {roll_deg:.1f}°.")


def _check_lengths(patient: Patient, lengths_m: dict[str, float]) -> bool:
    """Says whether the two antennas turned out to be swapped."""
    limits = patient.settings.limits
    taped_m = {"front": limits.front_baseline_m, "side": limits.side_baseline_m}

    def misfits(rover: str, antenna: str) -> bool:
        tape_m = taped_m[antenna]
        return tape_m is not None and abs(lengths_m[rover] - tape_m) > limits.baseline_tolerance_mm / 1000

    wrong = [rover for rover in ROVERS if misfits(rover, rover)]
    if len(wrong) == 2 and not misfits("front", "side") and not misfits("side", "front"):
        patient.findings.fault(
            "antennas",
            "The front and side antennas are swapped: each rover measures the other's baseline.",
            "Swap their cables at the rovers, or limits.front_baseline_m and limits.side_baseline_m.",
        )
        return True
    for rover in wrong:
        patient.findings.fault(
            "antennas",
            f"The {rover} baseline is {lengths_m[rover]:.3f} m, "
            f"and limits.{rover}_baseline_m is {taped_m[rover]}.",
            "Measure it again between the antennas' centres, and check which cable goes to which receiver.",
        )
    return False
