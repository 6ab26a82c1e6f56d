import pytest

from tests.virtual.f9p.harness import Bench


@pytest.fixture
def make_bench():
    benches = []

    def make(*args, **options):
        benches.append(Bench(*args, **options))
        return benches[-1]

    yield make
    for bench in benches:
        bench.trio.close()


@pytest.fixture
def rig(make_bench):
    return make_bench()
