import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.checkout import ROOT

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=5000)
settings.load_profile(os.environ.get("RIG_FUZZ", "quick"))


@pytest.fixture(scope="session")
def data():
    """Other people's recordings, which are not part of the project."""
    folder = Path(os.environ.get("RIG_TEST_DATA") or ROOT.parent / "shared" / "data")
    if not folder.is_dir():
        pytest.skip(f"the reference recordings are not at {folder}; RIG_TEST_DATA names their folder")
    return folder


@pytest.fixture(autouse=True)
def _no_bench_from_the_environment(monkeypatch):
    monkeypatch.delenv("RIG_BENCH", raising=False)
