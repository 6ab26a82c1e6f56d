"""The `record` fixture: where a test writes what it measured."""

import math
import operator
from collections.abc import Callable
from typing import Any, Literal

from rig.record.model import CaseResult, Latency, Measurement, Plot, Relation, RunRecord, Table, Value

_HOLDS: dict[Relation, Callable[[Any, Any], bool]] = {
    "at most": operator.le,
    "below": operator.lt,
    "at least": operator.ge,
    "above": operator.gt,
    "equals": operator.eq,
}


def _plain(value: Any) -> Value:
    """JSON has no NaN or infinity, and a figure that is not finite was not measured."""
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, bool | int | float | str) else str(value)


def show(value: Value, unit: str = "") -> str:
    if value is None:
        return "not measured"
    return f"{f'{value:.7g}' if isinstance(value, float) else value} {unit}".rstrip()


def describe(measurement: Measurement) -> str:
    text = f"{measurement.name}: {show(measurement.value, measurement.unit)}"
    if measurement.relation is None:
        return text
    relation = "" if measurement.relation == "equals" else f"{measurement.relation} "
    return f"{text}, must be {relation}{show(measurement.limit, measurement.unit)}"


class Recorder:
    """A broken limit does not stop the test, so that the report holds every figure. It fails at its end."""

    def __init__(self, case_id: str, title: str = "") -> None:
        self.case = CaseResult(id=case_id, title=title)
        self.latency: Latency | None = None
        self.warnings: list[str] = []

    def check(
        self,
        name: str,
        value: Any,
        *,
        unit: str = "",
        at_most: float | None = None,
        below: float | None = None,
        at_least: float | None = None,
        above: float | None = None,
        equals: Value = None,
        blame: Literal["unit", "bench"] = "unit",
        hint: str = "",
        reference: str = "",
        simulated: bool = False,
        trend: str | None = None,
    ) -> bool:
        """Holds `value` to every limit given. None and NaN break any limit."""
        limits = zip(_HOLDS, (at_most, below, at_least, above, equals), strict=True)
        given = [(relation, limit) for relation, limit in limits if limit is not None]
        if not given:
            raise TypeError(f"check({name!r}) has no limit; use measure() for a figure that is only shown")
        all_held = True
        for relation, limit in given:
            entry = self.measure(
                name, value, unit=unit, reference=reference, simulated=simulated, trend=trend
            )
            entry.relation, entry.limit, entry.hint = relation, _plain(limit), hint
            entry.outcome = "fail" if blame == "unit" else "error"
            if entry.value is not None and _HOLDS[relation](entry.value, limit):
                entry.outcome = "pass"
            all_held &= entry.outcome == "pass"
        return all_held

    def measure(
        self,
        name: str,
        value: Any,
        *,
        unit: str = "",
        reference: str = "",
        simulated: bool = False,
        trend: str | None = None,
    ) -> Measurement:
        """A figure that is shown but not judged."""
        entry = Measurement(
            name=name, value=_plain(value), unit=unit, reference=reference, simulated=simulated, trend=trend
        )
        self.case.measurements.append(entry)
        return entry

    def plot(self, plot: Plot) -> None:
        self.case.plots.append(plot)

    def table(self, table: Table) -> None:
        self.case.tables.append(table)

    def note(self, text: str) -> None:
        self.case.notes.append(text)

    def warn(self, text: str) -> None:
        """For the run's first screen. It changes no verdict."""
        self.warnings += [text] * (text not in self.warnings)

    def conclude(self) -> CaseResult:
        """The case, with the outcome that its checks give. The unit's faults come before the bench's."""
        for outcome in ("fail", "error"):
            broken = [entry for entry in self.case.measurements if entry.outcome == outcome]
            if broken:
                self.case.outcome = outcome
                self.case.reason = "\n".join(describe(entry) for entry in broken)
                self.case.remedy = "\n".join(dict.fromkeys(entry.hint for entry in broken if entry.hint))
                break
        return self.case

    def add_to(self, run: RunRecord) -> None:
        """Concludes it, for a run that pytest does not drive."""
        run.tests.append(self.conclude())
        run.latency = self.latency or run.latency
        run.warnings += [warning for warning in self.warnings if warning not in run.warnings]
