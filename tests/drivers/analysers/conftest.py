import pytest

from tests.drivers.analysers.bench import Logic2Bench


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RIG_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def logic2():
    bench = Logic2Bench()
    yield bench
    bench.stand_in.stop()
