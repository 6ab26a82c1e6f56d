"""How like the recording a reproduction is, in words and for the report."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

from rig.analysis.observation import Observation
from rig.analysis.output_comparison import Comparison, Difference
from rig.analysis.output_line import OutputLine
from rig.checks.field_log import series
from rig.record.model import Plot, Table, Value
from rig.record.recorder import Recorder
from rig.record.wording import counted

_PICKS: dict[str, Callable[[list[float]], float]] = {"least": min, "median": median, "worst": max}
_BY_DAMAGE = (
    "A rover's line is damaged there. The virtual board was given the damage, which perhaps only the "
    "analyser saw."
)


@dataclass(frozen=True)
class Likeness:
    comparison: Comparison
    recorded: Observation
    reproduced: Observation
    # Such as "hardware".
    recorded_on: str

    def text(self) -> str:
        table = self._times()
        rows = [table.columns, *([_cell(value) for value in row] for row in table.rows)]
        widths = [max(len(row[n]) for row in rows) for n in range(3)]
        lines = [f"{a:{widths[0]}}  {b:>{widths[1]}}  {c:>{widths[2]}}" for a, b, c in rows]
        return "\n".join([*self._sentences(), "", *lines])

    def record(self, record: Recorder) -> None:
        record.measure("epochs compared", self.comparison.epochs)
        # Not judged: mended firmware is meant to differ.
        record.measure("epochs whose output differs", len(self.comparison.differences))
        sentences = self._sentences()
        record.note("\n".join(sentences))
        if self.comparison.differences:
            record.warn(" ".join(" ".join(sentences[:4]).split()))
        record.table(self._times())
        lines = [
            series(label, range(len(times_ms)), times_ms, "points")
            for label, observation in self._both().items()
            if (times_ms := observation.timing().turnarounds_ms)
        ]
        if lines:
            record.plot(Plot(title="Turnaround", x_label="Complete epoch", y_label="Time (ms)", series=lines))

    def _both(self) -> dict[str, Observation]:
        return {f"recorded ({self.recorded_on})": self.recorded, "reproduced (simulated)": self.reproduced}

    def _sentences(self) -> list[str]:
        comparison = self.comparison
        differences, epochs = comparison.differences, counted(comparison.epochs, "epoch")
        if differences:
            lines = [f"The sentences differ in {len(differences):,} of {epochs}."]
            lines += _shown("The first", differences[0])
            unexplained = next((each for each in differences if not each.by_damage), differences[0])
            if unexplained is not differences[0]:
                lines += _shown("The first with no damage", unexplained)
        else:
            lines = [f"The sentences are the same in {epochs}."]
        if comparison.unreadable:
            lines.append(
                f"Not compared, for damage on the recorded output: {counted(comparison.unreadable, 'epoch')}."
            )
        return lines

    def _times(self) -> Table:
        timings = [observation.timing() for observation in self._both().values()]
        turnarounds_ms = [timing.turnarounds_ms for timing in timings]
        rows: list[list[Value]] = [
            [f"turnaround, {name}", *(round(pick(each), 3) if each else None for each in turnarounds_ms)]
            for name, pick in _PICKS.items()
        ]
        rows.append(["latency, worst", *(timing.worst_ms for timing in timings)])
        return Table(
            title="The two side by side",
            columns=["ms", *self._both()],
            rows=rows,
            caption="Turnaround runs from the rovers' last byte to the sentence's first, in complete epochs.",
        )


def _cell(value: Value) -> str:
    return "none" if value is None else f"{value:.3f}" if isinstance(value, float) else str(value)


def _shown(which: str, difference: Difference) -> list[str]:
    def text(line: OutputLine | None) -> str:
        return "nothing" if line is None else line.text

    fields = ", ".join(map(str, difference.fields))
    where = f", in field{'s' * (',' in fields)} {fields}" if fields else ""
    return [
        f"{which} is {difference.epoch.label}, at {difference.epoch.zero_s:.3f} s{where}:",
        f"  recorded    {text(difference.recorded)}",
        f"  reproduced  {text(difference.reproduced)}",
        *[_BY_DAMAGE] * difference.by_damage,
    ]
