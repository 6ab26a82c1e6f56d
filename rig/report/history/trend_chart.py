"""A series laid out in per cent, for the page to draw at any width. A thousand runs need no matplotlib."""

import math
from dataclasses import dataclass

from rig.record.wording import figure
from rig.report.history.standing import BenchHistory, Series

_MOST_DOTS = 40
# An axis spans at least this share of its values, so that mere scatter looks flat.
_LEAST_SPAN = 0.3


@dataclass(frozen=True)
class Chart:
    series: Series
    latest: str
    line: str
    dots: str
    failed_dots: str
    ticks: list[tuple[float, str]]
    limit_at: float | None
    onset_at: float | None
    # For each run of the bench, what the pointer shows.
    readings: list[str]


def lay_out(series: Series, bench: BenchHistory) -> Chart:
    values = [value for _, value in series.points]
    levels = _levels(min(values), max(values))
    last = len(bench.runs) - 1

    def across(place: float) -> float:
        return round(100 * place / last, 2) if last else 50

    def down(value: float) -> float:
        return round(100 * (levels[-1] - value) / (levels[-1] - levels[0]), 1)

    spots = {place: f"{across(place):g} {down(value):g}" for place, value in series.points}
    dotted = list(spots.values())[-1 if len(spots) > _MOST_DOTS else 0 :]
    readings = [""] * len(bench.runs)
    for place, value in series.points:
        readings[place] = figure(value)
    limit, regression = series.figure.limit, series.regression
    return Chart(
        series=series,
        latest=figure(values[-1], series.figure.unit),
        line="M" + "L".join(spots.values()),
        dots="".join(f"M{spot}h0" for spot in dotted),
        failed_dots="".join(f"M{spot}h0" for at, spot in spots.items() if bench.runs[at].verdict == "fail"),
        ticks=[(down(level), label) for level, label in zip(levels, _labels(levels), strict=True)],
        limit_at=down(limit) if limit is not None and levels[0] <= limit <= levels[-1] else None,
        onset_at=across(bench.runs.index(regression.onset.first) - 0.5) if regression else None,
        readings=readings,
    )


def _labels(levels: list[float]) -> list[str]:
    """All in one notation, and short enough for the margin."""
    plain = [figure(float(level), digits=6) for level in levels]
    return plain if max(map(len, plain)) <= 7 else [f"{level:.1e}".replace("e-0", "e-") for level in levels]


def _levels(low: float, high: float) -> list[float]:
    """Three to five round numbers that enclose the values."""
    span = max(high - low, _LEAST_SPAN * max(abs(low), abs(high)))
    span = span if span > 1e-100 else 1
    bottom = (low + high - span) / 2
    bottom = max(bottom, 0) if low >= 0 else bottom
    decade = 10 ** math.floor(math.log10(span / 3))
    step = next(size * decade for size in (1, 2, 5, 10, 20) if size * decade >= span / 3)
    return [step * count for count in range(math.floor(bottom / step), math.ceil((bottom + span) / step) + 1)]
