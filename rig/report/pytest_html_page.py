"""Feeds pytest-html's own template, results table, script and styles from a record.

Its plugin would make the page from a live pytest session, which `rig analyze` has not got, and which knows
nothing of "not applicable" or of a fault of the whole run.
"""

import html
import json
from collections import Counter
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pytest_html
from jinja2 import Environment, FileSystemLoader, Template
from markupsafe import Markup

from rig.record.outcomes import Outcome
from rig.record.wording import visible

_RESOURCES = Path(pytest_html.__file__).with_name("resources")
_RESULTS = {
    "pass": "Passed",
    "fail": "Failed",
    "error": "Error",
    "not applicable": "Skipped",
    "skipped": "Skipped",
}
# Its script wants a tick box for each of these, used or not.
_FILTERS = ("failed", "error", "passed", "skipped", "xfailed", "xpassed", "rerun")
# An absent probe stops every test with the same words.
_MOST_OPEN_ERRORS = 3
_TABLE_HEAD = (
    '<th class="sortable" data-column-type="result">Result</th>',
    '<th class="sortable" data-column-type="testId">Test</th>',
    '<th class="sortable" data-column-type="duration">Duration</th>',
)


@dataclass(frozen=True)
class ResultRow:
    anchor: str
    outcome: Outcome
    duration_s: float
    cells: list[Markup]
    details: Markup
    log: str


@dataclass(frozen=True)
class Surroundings:
    """Our own parts of the page."""

    head: Markup
    above_table: Markup
    below_table: Markup
    styles: Markup


def render(title: str, rows: list[ResultRow], facts: dict[str, str], ours: Surroundings) -> str:
    counts = Counter(_RESULTS[row.outcome].lower() for row in rows)
    labels = {name: name for name in _FILTERS} | {"error": "in error", "skipped": _skipped_label(rows)}
    # The script puts these into the page as HTML.
    data = {
        "environment": {name: html.escape(visible(value)) for name, value in facts.items()},
        "tests": {row.anchor: [_test_data(row)] for row in rows},
        "renderCollapsed": ["passed", "skipped", *(["error"] if counts["error"] > _MOST_OPEN_ERRORS else [])],
        "initialSort": "result",
        "title": visible(title),
    }
    return _template_with_slots().render(
        title=visible(title),
        version=version("pytest-html"),
        styles=Markup((_RESOURCES / "style.css").read_text(encoding="utf-8")) + ours.styles,
        self_contained=True,
        run_count="",
        running_state="finished",
        outcomes={name: {"label": labels[name], "value": counts[name]} for name in _FILTERS},
        table_head=_TABLE_HEAD,
        test_data=json.dumps(data),
        additional_summary={"prefix": [], "summary": [], "postfix": []},
        ours=ours,
    )


def _skipped_label(rows: list[ResultRow]) -> str:
    present = {row.outcome for row in rows}
    return " or ".join(outcome for outcome in ("not applicable", "skipped") if outcome in present)


def _test_data(row: ResultRow) -> dict[str, object]:
    return {
        "result": _RESULTS[row.outcome],
        "testId": row.anchor,
        "duration": f"{row.duration_s * 1000:.0f} ms",
        "resultsTableRow": row.cells,
        "extras": [{"name": None, "format_type": "html", "content": row.details}],
        "log": html.escape(visible(row.log)),
    }


@cache
def _template_with_slots() -> Template:
    """The template has no blocks to extend, so our parts go in at landmarks of its 4.2 text."""
    source = (_RESOURCES / "index.jinja2").read_text(encoding="utf-8")
    # The verdict takes the top, and the environment table moves to the end.
    heading = source[source.index('<h1 id="title">') : source.index("<!-- TEMPLATES -->")]
    environment = heading[heading.index('<div id="environment-header">') :]
    credit = '<p class="credit">Made with pytest-html {{ version }}.</p>'
    for landmark, replacement in (
        ("<html>", '<html lang="en">'),
        ("</title>", "</title>{{ ours.head }}"),
        (heading, "{{ ours.above_table }}"),
        ("<h2>Summary</h2>", '<h2 id="tests">Tests</h2>'),
        ('{{ "," if result != "rerun" }}', ""),
        ('type="checkbox"', 'type="checkbox" aria-label="Show {{ result }}"'),
        ("<footer>", f"{{{{ ours.below_table }}}}{environment}<footer>{credit}"),
    ):
        if source.count(landmark) != 1:
            raise ValueError(f"pytest-html {version('pytest-html')} has another template than 4.2")
        source = source.replace(landmark, replacement)
    return Environment(loader=FileSystemLoader(_RESOURCES), autoescape=True).from_string(source)
