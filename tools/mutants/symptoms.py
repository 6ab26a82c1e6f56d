"""Finds a symptom among what a test holds against the unit."""

from rig.record.model import CaseResult


def failures(case: CaseResult) -> list[str]:
    """Errors of the bench are left out: a symptom that is blamed on the bench is misnamed."""
    if case.outcome != "fail":
        return []
    broken = [entry for entry in case.measurements if entry.outcome in ("fail", "error")]
    named = [f"{entry.name}: {entry.value}. {entry.hint}" for entry in broken if entry.outcome == "fail"]
    raised = [line for line in case.reason.splitlines() if not any(entry.name in line for entry in broken)]
    return named + raised


def naming(case: CaseResult, symptom: str) -> str | None:
    return next((failure for failure in failures(case) if symptom in failure), None)
