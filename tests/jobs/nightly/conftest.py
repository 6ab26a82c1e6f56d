import os
from contextlib import ExitStack

import pytest

from tests.jobs.nightly.nights import Night, small_suite


@pytest.fixture(autouse=True)
def _own_surroundings(tmp_path, monkeypatch):
    """Not the real job summary, coordinator or locks of whoever runs these tests."""
    for name in set(os.environ) - {"PYTEST_CURRENT_TEST", "PYTEST_ADDOPTS"}:
        if name.startswith(("GITHUB_", "LG_", "PYTEST_", "RIG_LABGRID")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("RIG_LOCKS", str(tmp_path / "locks"))


@pytest.fixture
def start(tmp_path):
    with ExitStack() as nights:

        def start(*arguments, tests=None, extra=(), name="night", environment=None, **how):
            suite = small_suite(tmp_path, tests, name) if tests else []
            night = Night(tmp_path, [*arguments, "--", *suite, *extra], name, environment or {}, **how)
            nights.callback(night.close)
            return night

        yield start
