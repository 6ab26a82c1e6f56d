"""The run's page in Chromium. `opened` fails on any console message or outside request."""

import pytest

from rig.report.run_files import write_reports
from tests.report import records
from tests.report.browser import DESKTOP, PHONE, opened, sideways_scroll_px

FIRST_SCREEN = {
    "passing": ["Passed", "simulated", "virtual", "a657c1f0a6", "63.619 ms", "136.381 ms under the 200 ms"],
    "failing": ["Failed", "simulated", "63.50 ms over", "1 epoch with no sentence", "must be below 200 ms"],
    "erring": ["Error", "hardware", "roof", "Latency was not measured", "No ST-LINK", "Plug it in"],
}


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    names = (*FIRST_SCREEN, "hostile")
    return {name: write_reports(getattr(records, name)(), tmp_path_factory.mktemp(name)) for name in names}


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
@pytest.mark.parametrize("name", FIRST_SCREEN)
def test_the_first_screen_answers(browser, pages, name, viewport):
    with opened(browser, pages[name], viewport, offline=True) as page:
        for words in FIRST_SCREEN[name]:
            box = page.locator("#verdict").get_by_text(words).first.bounding_box()
            assert box["y"] + box["height"] <= viewport["height"], words
        assert page.evaluate(
            "[...document.querySelectorAll('.chart img')].every(image => image.naturalWidth > 0)"
        )
        targets = "[...document.querySelectorAll('a[href^=\"#\"]')].map(link => link.hash)"
        assert page.evaluate(f"{targets}.filter(hash => !document.querySelector(hash))") == []


@pytest.mark.parametrize("name", [*FIRST_SCREEN, "hostile"])
def test_nothing_scrolls_sideways_on_a_small_phone(browser, pages, name):
    with opened(browser, pages[name], {"width": 340, "height": 640}) as page:
        page.click("#show_all_details")
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        assert sideways_scroll_px(page) == 0


def test_a_failure_shows_its_epoch_its_crash_and_its_coverage(browser, pages):
    with opened(browser, pages["failing"]) as page:
        late, lost = (page.locator(".epoch").nth(number) for number in (0, 1))
        for words in ("iTOW 302408000", "Stage to blame: turnaround", "$PAOGI,113648.20", "b5 62 01 61"):
            assert words in late.inner_text()
        assert late.locator(".bad").inner_text() == "Turnaround 200.34 ms"
        assert late.locator(".trace").count() == 5
        assert "never" in lost.inner_text()
        for words in ("epoch_complete", "Core/Src/epoch.c:88", "0x08001234"):
            assert words in page.inner_text("#crashes")
        assert "50 %" in page.inner_text("#coverage")
        assert "3–5, 9" in page.text_content("#coverage")


def test_the_table_says_why_a_test_does_not_apply_and_unfolds_and_filters(browser, pages):
    with opened(browser, pages["passing"]) as page:
        assert page.inner_text("#test-0002").startswith("Not applicable")
        assert "It needs real receivers under the sky." in page.inner_text("#test-0002")
        assert "0.00012°" not in page.inner_text("#results-table")
        page.click("#test-0001 .col-testId")
        assert "0.00012°" in page.inner_text("#results-table")
        page.uncheck("[data-test-result=passed]")
        assert page.locator("#results-table .results-table-row").count() == 1


def test_names_stay_text(browser, pages):
    with opened(browser, pages["hostile"]) as page:
        page.click("#show_all_details")
        assert page.evaluate("window.hacked") is None
        assert page.locator("img[src=x]").count() == 0
        for part in (
            "#verdict",
            "#crashes",
            "#warnings",
            "#results-table",
            "#plots",
            "#bench",
            "#environment",
        ):
            assert "<img src=x onerror=window.hacked=1></script>" in page.inner_text(part), part
        assert "{{ 7*7 }}" in page.inner_text("#verdict")


def test_print_unfolds_what_paper_cannot(browser, pages):
    with opened(browser, pages["failing"], {"width": 690, "height": 1000}) as page:
        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        text = page.inner_text("body")
        assert text.count("$PAOGI,113648.20") == 2
        assert "0.00012°" in text
        assert "Show all details" not in text
        assert sideways_scroll_px(page) == 0


def test_the_outcomes_show_without_javascript(browser, pages):
    with opened(browser, pages["failing"], java_script_enabled=False) as page:
        assert page.inner_text("h1") == "Failed"
        assert "It needs real receivers under the sky." in page.inner_text("body")
