"""Draws the plots that tests ask for."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from rig.record.model import Plot, Series
from rig.record.wording import figure, one_line
from rig.report import canvas

# Beyond this, points cost less as pixels than as shapes.
MOST_VECTOR_POINTS = 400
_MOST_LABEL_CHARACTERS = 60


@dataclass(frozen=True)
class Key:
    """An entry of a legend. The page sets these, so that long ones wrap."""

    label: str
    colour: str
    style: str


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str = ""
    # Data URIs. `wide` replaces `picture` where there is room; neither is set if there is nothing to draw.
    picture: str = ""
    wide: str = ""
    keys: list[Key] = field(default_factory=list)


def draw_plot(plot: Plot, tag: str) -> Chart:
    points = [_points(series, plot) for series in plot.series]
    if not any(np.isfinite(y).any() for _, y in points):
        return Chart(plot.title, f"There are no points to draw. {plot.caption}")
    axes = canvas.new_axes()
    _scale(axes, plot)
    keys = []
    for number, (series, (x, y), colour) in enumerate(zip(plot.series, points, _colours(plot), strict=True)):
        underneath = any(later.style == "steps" for later in plot.series[number + 1 :])
        _draw_series(axes, x, y, series.style, colour, underneath)
        keys.append(Key(series.label, colour, series.style))
    for number, (label, level) in enumerate(plot.limits.items()):
        style, dashes = ("dotted", (1, 2)) if number % 2 else ("dashed", (5, 3))
        axes.axhline(level, color=canvas.LIMIT_COLOUR, linewidth=1.1, dashes=dashes)
        keys.append(Key(f"{label}: {figure(level)}", canvas.LIMIT_COLOUR, style))
    if plot.y_names:
        axes.set_yticks(list(plot.y_names), [one_line(name, 18) for name in plot.y_names.values()])
    x_label, y_label = (one_line(label, _MOST_LABEL_CHARACTERS) for label in (plot.x_label, plot.y_label))
    try:
        _place_log_ticks(axes, plot)
        picture = canvas.picture(axes, x_label, y_label, tag)
    except (ValueError, ArithmeticError) as error:
        return Chart(plot.title, f"This plot could not be drawn ({error}). results.json has its points.")
    return Chart(plot.title, _caption(plot), picture, keys=keys)


def _colours(plot: Plot) -> list[str]:
    """A dashed "yaw, theory" takes the colour of "yaw"."""
    unused = itertools.cycle(canvas.COLOURS)
    by_label: dict[str, str] = {}
    colours = []
    for series in plot.series:
        subject, comma, _ = series.label.rpartition(", ")
        kin = by_label.get(subject) if comma and series.style == "dashed" else None
        colours.append(kin or next(unused))
        by_label[series.label] = colours[-1]
    return colours


def _caption(plot: Plot) -> str:
    hidden = sum(
        y is not None and ((plot.log_x and x <= 0) or (plot.log_y and y <= 0))
        for series in plot.series
        for x, y in zip(series.x, series.y, strict=False)
    )
    return plot.caption + (f" Points at or below zero, off the log scale: {hidden:,}." if hidden else "")


def _points(series: Series, plot: Plot) -> tuple[canvas.Floats, canvas.Floats]:
    length = min(len(series.x), len(series.y))
    x, y = np.array(series.x[:length], dtype=float), np.array(series.y[:length], dtype=float)
    y[~np.isfinite(y) | (plot.log_y & (y <= 0))] = np.nan
    drawable = np.isfinite(x) & ~(plot.log_x & (x <= 0))
    return x[drawable], y[drawable]


def _scale(axes: Axes, plot: Plot) -> None:
    if plot.log_x:
        axes.set_xscale("log")
    if plot.log_y:
        axes.set_yscale("log")
    if plot.equal_axes:
        axes.set_aspect("equal", adjustable="datalim")


def _place_log_ticks(axes: Axes, plot: Plot) -> None:
    for axis, is_log, (low, high) in (
        (axes.xaxis, plot.log_x, axes.get_xlim()),
        (axes.yaxis, plot.log_y, axes.get_ylim()),
    ):
        if is_log:
            steps = (1, 2, 5) if high / low < 300 else (1,)
            axis.set_major_locator(LogLocator(subs=steps, numticks=7))
            axis.set_major_formatter(canvas.PlainNumbers())
            axis.set_minor_locator(NullLocator())


def _draw_series(
    axes: Axes, x: canvas.Floats, y: canvas.Floats, style: str, colour: str, underneath: bool
) -> None:
    if style == "points":
        many = len(x) > MOST_VECTOR_POINTS
        axes.plot(x, y, "o", color=colour, markersize=2 if many else 4.5, rasterized=many)
        return
    x, y = canvas.thinned(x, y)
    looks: dict[str, Any] = {"dashed": {"dashes": (4, 2.5)}, "steps": {"drawstyle": "steps-post"}}
    # States often coincide, and the lower line must still show.
    width = 3.2 if style == "steps" and underneath else 1 if len(x) > 300 else 1.5
    axes.plot(x, y, color=colour, linewidth=width, **looks.get(style, {}))
    # A line shows nothing of a point that has no neighbour.
    present = np.pad(np.isfinite(y), 1)
    alone = present[1:-1] & ~present[:-2] & ~present[2:]
    if alone.any():
        axes.plot(x[alone], y[alone], "o", color=colour, markersize=3)
