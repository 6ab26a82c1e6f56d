import base64
from xml.etree import ElementTree

import numpy as np
import pytest

from rig.record.model import Plot, Series
from rig.record.wording import figure_beside
from rig.report import canvas
from rig.report.case_plots import draw_plot
from rig.report.timing_diagram import lay_out
from tests.report import records


def drawn(x, y, style="line", **options):
    series = [Series(label="a", x=x, y=y, style=style)]
    with canvas.drawing():
        return draw_plot(
            Plot(title="t", x_label="$x_{$", y_label="<y>", series=series, **options), "simulated"
        )


def test_a_picture_carries_its_labels_and_the_word_simulated_as_text():
    svg = ElementTree.fromstring(base64.b64decode(drawn([0, 1], [0, 1]).picture.partition(",")[2]))
    assert {"$x_{$", "<y>", "simulated"} <= set(svg.itertext())


@pytest.mark.parametrize("x,y", [([1], [1]), ([1, 2], [0, 0]), ([1, 2, 3], [5]), ([1, 2], [1e-12, 1e12])])
@pytest.mark.parametrize("options", [{}, {"equal_axes": True}, {"log_x": True}])
def test_odd_series_are_drawn(x, y, options):
    assert drawn(x, y, **options).picture


def test_what_cannot_be_drawn_is_said():
    assert "no points" in drawn([1, 2], [None, None]).caption
    assert "off the log scale: 2" in drawn([1, 2, 3], [0, -1, 1], log_y=True).caption


def test_a_theory_takes_the_colour_of_what_it_predicts():
    styles = {"yaw": "points", "roll": "points", "roll, theory": "dashed", "track": "dashed"}
    series = [Series(label=label, x=[0, 1], y=[0, 1], style=style) for label, style in styles.items()]
    with canvas.drawing():
        yaw, roll, theory, track = draw_plot(Plot(title="", x_label="", y_label="", series=series), "").keys
    assert theory.colour == roll.colour
    assert len({yaw.colour, roll.colour, track.colour}) == 3


@pytest.mark.parametrize(
    ("value", "limit", "shown"),
    [(199.9996, 200, "199.9996"), (7.872e-5, 0.001, "0.00007872"), (1.5e-7, 3e-7, "1.5e-07")],
)
def test_a_figure_reads_well_beside_its_limit(value, limit, shown):
    assert figure_beside(value, limit) == shown


def test_thinning_keeps_spikes_and_gaps():
    y = np.zeros(18_000)
    y[[7_001, 9_003, 12_345]] = 5, -3, np.nan
    x, kept = canvas.thinned(np.arange(18_000.0), y)
    assert len(x) < 2_000
    assert x[kept != 0].tolist() == [7_001, 9_003, 12_345]


@pytest.mark.parametrize("done_ms", [199.0, 201.0, 460.0])
def test_a_diagram_puts_the_sentence_on_the_right_side_of_the_limit(done_ms):
    latency = records.latency(3, {1: done_ms})
    diagram = lay_out(latency.details[0], latency)
    rows = {row.role: row for row in diagram.rows}
    (sentence,) = rows["output"].bursts
    zero = rows["front_pulse"].bursts[0].left
    drawn_ms = 200 * (sentence.left + sentence.width - zero) / (diagram.limit_at - zero)
    assert drawn_ms == pytest.approx(done_ms, abs=0.05)
    assert [piece.name for piece in rows["front_uart"].pieces] == ["No valid frame", "UBX NAV-EOE"]
