"""What all the checks share."""

from rig.analysis.observation import Observation
from rig.analysis.symptoms import Findings
from rig.checks.line_damage import check_damage
from rig.record.recorder import Recorder


def check_findings(record: Recorder, findings: Findings, when_clean: str | None = None) -> None:
    """A broken limit for each symptom, or else one that held, named `when_clean`."""
    for finding in findings:
        record.check(finding.symptom, finding.count, at_most=0, hint=f"The first: {finding.first_example}")
    if when_clean and not findings:
        record.check(when_clean, len(findings), at_most=0)


def require_epochs(observation: Observation, record: Recorder) -> bool:
    """A check that had nothing to look at must not pass."""
    if not check_damage(observation.damage(), record):
        # The epochs that the damage has spared can still show a fault of the unit.
        return bool(observation.epochs)
    name = "whole epochs in the capture"
    if observation.epochs and any(entry.name == name for entry in record.case.measurements):
        return True
    if observation.timeline.epochs:
        hint = "Every epoch is cut off by an end of the capture or a gap in it. Capture for longer."
    else:
        hint = "The front rover's line holds no PVT, RELPOSNED or EOE. Check its channel, wire and baud."
    return record.check(name, len(observation.epochs), at_least=1, blame="bench", hint=hint)
