"""Faults gathered by symptom, so that a failure says what is wrong and not only that something is."""

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass
class Finding:
    # A plural that reads well before a count: "sentences with roll and pitch swapped".
    symptom: str
    count: int
    first_example: str


class Findings:
    def __init__(self) -> None:
        self._by_symptom: dict[str, Finding] = {}

    def add(self, symptom: str, example: str, count: int = 1) -> None:
        if count:
            self._by_symptom.setdefault(symptom, Finding(symptom, 0, example)).count += count

    def __iter__(self) -> Iterator[Finding]:
        """The commonest first."""
        return iter(sorted(self._by_symptom.values(), key=lambda finding: -finding.count))

    def __len__(self) -> int:
        return len(self._by_symptom)

    @property
    def counts(self) -> dict[str, int]:
        return {finding.symptom: finding.count for finding in self}
