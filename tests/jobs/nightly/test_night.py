import os
import signal
import sys

import pytest

from rig.errors import BenchError
from rig.host.bench_lock import hold_bench
from rig.jobs.nightly.night import run_nightly
from rig.jobs.nightly.request import Request
from tests.jobs.nightly.nights import (
    FAILS,
    LINGERS,
    PASSES,
    causes,
    is_gone,
    outcomes,
    read_reports,
    wait_until,
    write_bench,
)

posix_only = pytest.mark.skipif(os.name == "nt", reason="it sends POSIX signals")

TRIES_THE_LOCK = """
from rig.errors import BenchError
from rig.host.bench_lock import hold_bench
try:
    with hold_bench("roof", "PROBE-roof"):
        seen = "free"
except BenchError as error:
    seen = error.cause
print(seen, file=open("seen.txt", "a"))
"""
OPENS_THE_BENCH = f"""
def test_opens(bench, record, full_campaign):
    subprocess.run([sys.executable, "-c", {TRIES_THE_LOCK!r}], check=True)
    record.check("tries so far", len(open("seen.txt").readlines()), equals=2)
    record.check("full", full_campaign, equals=True)
    record.check("workers", os.environ.get("PYTEST_XDIST_WORKER_COUNT", "none"), equals="none")
"""


@pytest.fixture
def roof(tmp_path):
    return write_bench(tmp_path / "roof.toml")


def assert_free():
    with hold_bench("roof", "PROBE-roof"):
        pass


def test_one_hold_covers_the_power_cycle_and_the_suite(start, tmp_path):
    bench = write_bench(tmp_path / "roof.toml", [sys.executable, "-c", TRIES_THE_LOCK])
    night = start("--bench", bench, tests=OPENS_THE_BENCH)
    results = night.ends(0)
    at_power_cycle, in_suite = (tmp_path / "seen.txt").read_text().splitlines()
    assert "is held by process" in at_power_cycle and " nightly " in at_power_cycle
    assert in_suite == at_power_cycle
    assert (results["bench"], outcomes(results)) == ("roof", {"test_opens": "pass"})
    assert "test_opens PASSED" in night.output
    assert "test_opens PASSED" in (night.folder / "suite.log").read_text(encoding="utf-8")
    assert_free()


def test_the_virtual_bench_is_spread_over_the_cores_and_a_failure_is_exit_1(start):
    in_worker = "def test_worker(record):\n    record.note(os.environ['PYTEST_XDIST_WORKER'])\n"
    night = start(
        "--bench", "virtual", tests=in_worker + FAILS, environment={"PYTEST_XDIST_AUTO_NUM_WORKERS": "2"}
    )
    results = night.ends(1)
    assert results["simulated"] is True
    assert outcomes(results) == {"test_worker": "pass", "test_fails": "fail"}


@pytest.mark.parametrize(
    ("asked", "code", "words"),
    [
        ({}, 3, "does not fall back to the virtual bench"),
        ({"bench": "virtual", "require_hardware": True}, 3, "forbids the virtual bench"),
        ({"bench": "gone.toml"}, 2, "gone.toml"),
        ({"bench": "roof.toml", "pytest_args": ("--bench=virtual",)}, 2, "--bench cannot follow --"),
        ({"bench": "roof.toml", "pytest_args": ("--no-such-option",)}, 2, "ended with code 2 before"),
        ({"bench": "roof.toml", "pytest_args": ("--version",)}, 3, "ended with code 0 before"),
        ({"tags": ("gnss",)}, 2, "not one of labgrid's tags"),
        ({"tags": ("rig=gnss",), "bench": "virtual"}, 2, "both choose the bench"),
        ({"tags": ("rig=gnss",)}, 3, "There is no program"),
    ],
)
def test_a_run_that_cannot_begin_leaves_a_report_that_says_why(
    roof, tmp_path, monkeypatch, capsys, asked, code, words
):
    monkeypatch.chdir(tmp_path)
    reports = tmp_path / "reports"
    request = Request(reports, deadline="1h", wait="0", labgrid_client=str(tmp_path / "absent"), **asked)
    assert run_nightly(request) == code
    (folder,) = reports.glob("2*")
    results = read_reports(folder, "error")
    assert words in causes(results) and words in capsys.readouterr().err
    assert results["tests"] == [] and (reports / "index.html").exists()


def test_absent_devices_are_an_error_of_the_bench(start, roof):
    results = start("--bench", roof, tests="def test_ports(bench):\n    bench.receivers\n").ends(3)
    assert "no-such-port" in results["tests"][0]["reason"]


def test_a_busy_bench_is_neither_power_cycled_nor_tested(start, tmp_path):
    bench = write_bench(tmp_path / "roof.toml", [sys.executable, "-c", "open('cycled', 'w')"])
    with hold_bench("roof", "PROBE-roof"):
        results = start("--bench", bench, "--wait", "0", tests=PASSES).ends(3)
    assert f"held by process {os.getpid()}" in causes(results)
    assert results["tests"] == [] and not (tmp_path / "cycled").exists()


def test_a_busy_bench_is_waited_for(start, roof):
    with hold_bench("roof", "PROBE-roof"):
        night = start("--bench", roof, tests=PASSES)
        night.wait_for_words("Waiting up to")
    assert outcomes(night.ends(0)) == {"test_passes": "pass"}


def test_a_power_cycle_that_fails_ends_the_night(start, tmp_path):
    bench = write_bench(tmp_path / "roof.toml", [sys.executable, "-c", "raise SystemExit('no such relay')"])
    results = start("--bench", bench, tests=PASSES).ends(3)
    assert "no such relay" in causes(results) and results["tests"] == []


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP"])
def test_a_signal_keeps_what_was_measured_however_often_it_is_sent(start, roof, name):
    # As from a terminal, whatever started these tests.
    prelude = "import signal; signal.signal(signal.SIGHUP, signal.SIG_DFL)"
    night = start("--bench", roof, tests=PASSES + LINGERS, prelude=prelude, cold=True)
    suite = night.wait_for_suite()
    os.killpg(night.process.pid, getattr(signal, name))
    night.wait_for_words("Stopping the suite")
    os.killpg(night.process.pid, getattr(signal, name))
    results = night.ends(3)
    assert causes(results) == f"The run was stopped by {name}."
    assert outcomes(results) == {"test_passes": "pass", "test_lingers": "error"}
    assert is_gone(suite)
    assert_free()


def test_the_deadline_ends_a_suite_that_would_go_on(start, roof):
    results = start("--bench", roof, "--deadline", "2s", tests=LINGERS).ends(3)
    assert "passed its deadline of 2s" in causes(results)
    assert_free()


@posix_only
def test_a_suite_that_will_not_stop_is_killed_with_its_children(start, roof, tmp_path):
    deaf = """
def test_goes_deaf(record):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"], start_new_session=True)
    Path("child").write_text(str(child.pid))
"""
    impatient = "import rig.jobs.nightly.worker as w; w.GRACE_S = 1"
    night = start("--bench", roof, tests=deaf + LINGERS, prelude=impatient, cold_worker=True)
    suite = night.wait_for_suite()
    night.process.terminate()
    assert outcomes(night.ends(3)) == {"test_goes_deaf": "pass"}
    assert is_gone(suite)
    wait_until(lambda: is_gone(int((tmp_path / "child").read_text())), "the suite's child to end")


@posix_only
def test_a_suite_that_dies_leaves_what_it_had_measured(start, roof):
    night = start("--bench", roof, tests=PASSES + LINGERS)
    os.kill(night.wait_for_suite(), signal.SIGKILL)
    results = night.ends(3)
    assert causes(results) == "The suite's process was killed by SIGKILL before it had written its report."
    assert outcomes(results) == {"test_passes": "pass"}


@pytest.mark.parametrize(
    "last_test",
    ["def test_exits(record):\n    os._exit(0)", "import atexit\natexit.register(os._exit, 9)"],
    ids=["code 0 without a report", "a report but a crash"],
)
def test_a_pass_needs_both_the_report_and_the_exit_code(start, roof, last_test):
    assert "The suite's process ended" in causes(start("--bench", roof, tests=PASSES + last_test).ends(3))


def test_the_suite_does_not_outlive_a_killed_supervisor(start, roof):
    night = start("--bench", roof, tests=PASSES + LINGERS, cold=True, cold_worker=True)
    suite = night.wait_for_suite()
    with pytest.raises(BenchError):
        assert_free()
    night.process.kill()
    wait_until(lambda: is_gone(suite), "the suite to stop")
    assert "interrupted" in causes(read_reports(night.folder, "error"))
    assert_free()
