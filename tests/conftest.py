import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from rig.host.roomy_stack import with_roomy_stack
from tests.checkout import ROOT

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=5000)
settings.load_profile(os.environ.get("RIG_FUZZ", "quick"))

# Many containers forbid bytecode files, and each of some hundred processes would then compile the whole rig.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# The workers already fill the cores, and OpenBLAS's idle threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As the `rig` command has it, with the old objects' turn sooner, since they hold each test's virtual board.
gc.set_threshold(50_000, 5, 5)


@pytest.hookimpl(wrapper=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, for the tests that wait."""
    return (yield) + ("PYTEST_XDIST_AUTO_NUM_WORKERS" not in os.environ)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The first worker begins with those, while the others have work to fill the cores with."""
    items.sort(key=lambda item: item.get_closest_marker("waits") is None)


def pytest_runtest_protocol(item, nextitem):
    runner = item.config.pluginmanager.get_plugin("runner")
    return with_roomy_stack(lambda: runner.pytest_runtest_protocol(item, nextitem))


@pytest.fixture(scope="module", autouse=True)
def _earlier_objects_set_aside():
    """A full collection would otherwise walk every module and cache that the earlier tests loaded."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def data():
    """Other people's recordings, which are not part of the project."""
    folder = Path(os.environ.get("RIG_TEST_DATA") or ROOT.parent / "shared" / "data")
    if not folder.is_dir():
        pytest.skip(f"the reference recordings are not at {folder}; RIG_TEST_DATA names their folder")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _inner_runs_as_a_user_has_them():
    """Hypothesis is not among the rig's dependencies, and its plugin slows every run of pytest."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTEST_ADDOPTS", "-p no:hypothesispytest")
        yield


@pytest.fixture(autouse=True)
def _no_bench_from_the_environment(monkeypatch):
    monkeypatch.delenv("RIG_BENCH", raising=False)
