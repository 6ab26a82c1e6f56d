"""What the unit says, against the rovers' bytes in the same capture."""

from rig.analysis.content.attitude_symptoms import TOLERANCE_DEG
from rig.analysis.observation import Observation
from rig.checks.shared_rules import check_findings, require_epochs
from rig.record.recorder import Recorder

_UNREADABLE = "No well-formed sentence came for the epochs that owe one: the check of the sentences says why."


def check_sentences(observation: Observation, record: Recorder) -> None:
    """Exactly one well-formed sentence for each epoch that owes one, and nothing else."""
    if require_epochs(observation, record):
        check_findings(record, observation.sentences(), "lost, malformed or surplus sentences")


def check_attitude(observation: Observation, record: Recorder, require_valid: bool = True) -> None:
    """Validity, attitude, yaw rate and quaternion. `require_valid=False` is for bad data."""
    if not require_epochs(observation, record):
        return
    attitude = observation.attitude()
    check_findings(record, attitude.findings, "sentences with a wrong validity, attitude or yaw rate")
    if require_valid:
        record.check(
            "share of epochs with valid vectors",
            attitude.valid_share,
            at_least=observation.settings.limits.valid_share,
            blame="bench",
            hint="Attitude was not tested. Check the antennas' view of the sky and the RTCM link.",
        )
    if attitude.due_valid or require_valid:
        record.check(
            "attitudes compared with SciPy's",
            attitude.compared,
            at_least=1,
            blame="unit" if attitude.due_valid else "bench",
            hint="Attitude was not tested: no well-formed sentence said T.",
        )
    if attitude.worst_error_deg is not None:
        record.check(
            "attitude error",
            attitude.worst_error_deg,
            unit="°",
            at_most=TOLERANCE_DEG,
            trend="attitude.error",
        )
    if attitude.worst_quaternion_error_deg is not None:
        record.check("quaternion error", attitude.worst_quaternion_error_deg, unit="°", at_most=TOLERANCE_DEG)
    if attitude.worst_yaw_rate_error_deg_s is not None:
        record.measure("yaw rate error", round(attitude.worst_yaw_rate_error_deg_s, 6), unit="°/s")


def check_position(observation: Observation, record: Recorder) -> None:
    """The other fields: time, position, fix, satellites, HDOP, height, age, speed and track."""
    if not require_epochs(observation, record):
        return
    position = observation.position()
    check_findings(record, position.findings, "sentences with a field that is not the rover's")
    if any(epoch.owed for epoch in observation.epochs):
        record.check("sentences compared with GGA and PVT", position.compared, at_least=1, hint=_UNREADABLE)
    if position.worst_error_mm is not None:
        record.measure("position error", position.worst_error_mm, unit="mm")
