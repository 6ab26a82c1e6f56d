"""How a test or a run can end. The pytest plugin loads this with every run, so it stays light."""

from collections.abc import Collection
from typing import Literal

Verdict = Literal["pass", "fail", "error"]
Outcome = Literal["pass", "fail", "error", "not applicable", "skipped"]

# The reason of a skip begins so when the test needs what the bench lacks.
NOT_APPLICABLE = "not applicable: "


def verdict_of(outcomes: Collection[str]) -> Verdict:
    """A failure outranks an error, and a run in which nothing passed is no pass."""
    if "fail" in outcomes:
        return "fail"
    return "error" if "error" in outcomes or "pass" not in outcomes else "pass"
