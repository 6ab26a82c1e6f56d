import subprocess
import sys

import pytest

from rig.errors import BenchError
from rig.host.bench_lock import hold_bench

HOLDER = """
import sys
from rig.host.bench_lock import hold_bench
with hold_bench("roof", "066DFF"):
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def holder(tmp_path, monkeypatch):
    monkeypatch.setenv("RIG_LOCKS", str(tmp_path))
    with subprocess.Popen(
        [sys.executable, "-c", HOLDER], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        assert child.stdout.readline().strip() == b"held"
        yield child


def test_a_second_run_is_told_who_holds_the_bench_under_any_name(holder):
    with pytest.raises(BenchError, match=f"held by process {holder.pid} of"), hold_bench("lab", "066dff"):
        pass


def test_another_bench_is_free(holder):
    with hold_bench("lab", "0670FF"):
        assert holder.poll() is None


def test_the_lock_dies_with_its_process(holder):
    holder.kill()
    holder.wait(10)
    with hold_bench("roof", "066DFF"), pytest.raises(BenchError), hold_bench("roof", "066DFF"):
        pass
