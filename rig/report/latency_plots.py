"""Latency for each epoch against the limit, and its distribution."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from rig.record.epoch_times import asserted_ms, is_missing
from rig.record.model import Latency
from rig.record.wording import milliseconds
from rig.report import canvas
from rig.report.case_plots import MOST_VECTOR_POINTS, Chart, Key
from rig.report.headline import Margin

_WEEK_MS = 604_800_000
_BLUE = canvas.COLOURS[0]


def _times_ms(latency: Latency) -> canvas.Floats:
    return np.array([asserted_ms(epoch, latency) for epoch in latency.epochs], dtype=float)


def _axis_label(latency: Latency) -> str:
    return "Latency (ms)" if latency.asserted_from == "pulse" else "From last rover byte (ms)"


def _elapsed_s(latency: Latency) -> canvas.Floats:
    steps_ms = np.diff([epoch.itow_ms for epoch in latency.epochs])
    unwrapped_ms = (steps_ms + _WEEK_MS // 2) % _WEEK_MS - _WEEK_MS // 2
    return np.concatenate(([0], np.cumsum(unwrapped_ms))) / 1000


def per_epoch_chart(latency: Latency, margin: Margin, tag: str) -> Chart:
    elapsed_s, times_ms = _elapsed_s(latency), _times_ms(latency)
    missing = np.array([is_missing(epoch) for epoch in latency.epochs])
    late = times_ms >= margin.limit_ms
    top_ms = max(margin.limit_ms, margin.worst_ms or 0) * 1.18
    pictures = []
    for size_px in (canvas.NARROW_PX, canvas.WIDE_PX):
        axes = canvas.new_axes(size_px)
        axes.axhspan(margin.limit_ms, top_ms, color="#fdf1f0", zorder=0, linewidth=0)
        axes.axhline(margin.limit_ms, color=canvas.LIMIT_COLOUR, linewidth=1.1, dashes=(5, 3))
        for chosen, heights_ms, marker, colour, size in (
            (~late, times_ms, "o", _BLUE, 3),
            (late, times_ms, "D", canvas.LIMIT_COLOUR, 5),
            (missing, np.full(len(missing), top_ms * 0.95), "X", "#1f2328", 8),
        ):
            many = chosen.sum() > MOST_VECTOR_POINTS
            axes.plot(elapsed_s[chosen], heights_ms[chosen], marker, rasterized=many, color=colour, ms=size)
        axes.set_ylim(min(0, np.nanmin([*times_ms, 0])), top_ms)
        pictures.append(canvas.picture(axes, "Time from the first epoch (s)", _axis_label(latency), tag))
    keys = [Key("on time", _BLUE, "points")]
    keys += [Key(f"late: {margin.late:,}", canvas.LIMIT_COLOUR, "diamond")] * bool(margin.late)
    keys += [Key(f"no sentence: {missing.sum():,}", "#1f2328", "cross")] * bool(missing.any())
    keys.append(Key(f"limit: {margin.limit_ms:g} ms", canvas.LIMIT_COLOUR, "dashed"))
    excused = sum(not epoch.owed for epoch in latency.epochs)
    caption = f"Invalid epochs, which owe no sentence in this dialect: {excused:,}." if excused else ""
    return Chart("Every epoch against the limit", caption, pictures[0], pictures[1], keys)


def distribution_chart(latency: Latency, margin: Margin, tag: str) -> Chart:
    times_ms = _times_ms(latency)
    times_ms = times_ms[np.isfinite(times_ms)]
    if not len(times_ms):
        return Chart("Distribution", "No sentence came, so there is nothing to draw.")
    padding_ms = max(float(np.ptp(times_ms)) * 0.02, 0.05)
    span_ms = (times_ms.min() - padding_ms, times_ms.max() + padding_ms)
    counts, edges_ms = np.histogram(times_ms, bins=36, range=span_ms)
    axes = canvas.new_axes()
    axes.stairs(counts, edges_ms, fill=True, color=_BLUE, linewidth=0)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if counts.max() > 100 * counts[counts > 0].min() and margin.late:
        # One late epoch among thousands would be too low to see.
        axes.set_yscale("log")
        axes.set_ylim(bottom=0.5)
        axes.minorticks_off()
        axes.yaxis.set_major_formatter(canvas.PlainNumbers())
    keys = []
    if span_ms[0] <= margin.limit_ms <= span_ms[1]:
        axes.axvline(margin.limit_ms, color=canvas.LIMIT_COLOUR, linewidth=1.1, dashes=(5, 3))
        keys.append(Key(f"limit: {margin.limit_ms:g} ms", canvas.LIMIT_COLOUR, "dashed"))
    shares = {"Best": 0, "median": 50, "99th percentile": 99, "worst": 100}
    caption = ", ".join(
        f"{name} {milliseconds(float(np.percentile(times_ms, share)))}" for name, share in shares.items()
    )
    picture = canvas.picture(axes, _axis_label(latency), "Epochs", tag)
    return Chart("Distribution", f"{caption}.", picture, keys=keys)
