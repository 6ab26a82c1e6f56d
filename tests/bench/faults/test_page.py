"""The manual's page names only tests and faults that exist."""

import re

from tests.bench.faults.test_devices import FAULTS
from tests.checkout import ROOT

PAGE = (ROOT / "docs/bench-faults.md").read_text(encoding="utf-8")


def test_every_test_that_the_page_names_exists():
    named = re.findall(r"`([\w/]+/test_\w+\.py)::(\w+)`", PAGE)

    missing = [
        name for file, name in named if f"def {name}(" not in (ROOT / "tests" / file).read_text("utf-8")
    ]
    assert named and missing == []


def test_the_page_gives_each_fault_the_deadline_that_is_tested():
    for fault, (_, _, deadline_s, _, _) in FAULTS.items():
        (row,) = (line for line in PAGE.splitlines() if line.startswith("|") and f"`{fault}`" in line)
        assert f"| {deadline_s} s |" in row
    assert f"these {len(FAULTS)} faults" in PAGE
