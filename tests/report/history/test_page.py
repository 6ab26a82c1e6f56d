import pytest

from rig.report.history.trend import write_trend
from tests.report import records
from tests.report.browser import PHONE, opened, sideways_scroll_px
from tests.report.history.histories import HARDWARE, commit, night, store


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    reports = tmp_path_factory.mktemp("reports")
    for number in range(12):
        run = night(number, turnaround_ms=0.1 if number < 9 else 0.13, **HARDWARE)
        store(reports, run, f"run #{number} 100%")
    hostile = records.hostile()
    hostile.tests[1].measurements[0].name = hostile.tests[1].measurements[0].unit = records.HOSTILE
    hostile.settings = {"system": {records.HOSTILE: records.HOSTILE}}
    store(reports, hostile, "javascript&alert(1)")
    return write_trend(reports).page


def test_a_phone_shows_the_regression_and_names_stay_text(browser, index):
    with opened(browser, index, PHONE, offline=True) as page:
        assert page.inner_text("h1") == "2 of 2 benches need attention"
        assert f"Regression since commit {commit(9)[:10]}" in page.inner_text("header")
        assert "<img src=x" in page.inner_text("header")
        assert page.locator("img").count() == 0
        page.click("summary")
        assert sideways_scroll_px(page) == 0


def test_every_run_is_linked_and_a_chart_leads_to_the_run_under_the_pointer(browser, index):
    reports = {path.as_uri() for path in index.parent.glob("*/report.html")}
    with opened(browser, index) as page:
        assert set(page.evaluate("[...document.querySelectorAll('.runs a')].map(a => a.href)")) == reports
        chart = page.locator("#bench-1 .trend", has_text="Turnaround, median")
        width_px = chart.locator(".field").bounding_box()["width"]
        for number, reading in ((8, "0.1 ms"), (9, "0.13 ms")):
            chart.locator(".field").hover(position={"x": width_px * number / 11, "y": 20})
            assert chart.locator("figcaption").text_content().startswith(reading)
            expected = index.parent / f"run #{number} 100%" / "report.html"
            assert chart.locator("a").evaluate("a => a.href") == expected.as_uri()
