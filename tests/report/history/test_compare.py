import subprocess
import sys
from pathlib import Path

from rig.report.history.compare import comparison_text
from tests.report import records
from tests.report.history.histories import HARDWARE, night, store


def compared(first, second, **options):
    return [" ".join(line.split()) for line in comparison_text(first, second, **options).splitlines()]


def test_what_changed_is_shown_and_nothing_else():
    second = night(1, turnaround_ms=0.132, flash_bytes=14_555)
    second.devices[0].version = "HPG 1.51"
    lines = compared(night(0), second)
    assert "turnaround, median 0.11 ms -> 0.132 ms (+20.0 %)" in lines
    assert "flash 14200 bytes -> 14555 bytes (+2.5 %)" in lines
    assert "front ZED-F9P SIMULATED-2 HPG 1.32 -> ZED-F9P SIMULATED-2 HPG 1.51" in lines
    assert not any(line.startswith(("RAM", "receiver", "Tests", "Not like")) for line in lines)
    assert compared(second, second)[-1] == "Nothing changed."


def test_a_slight_change_shows_if_it_crosses_a_limit_or_all_are_asked_for():
    crossing = compared(night(0, faults={1: 199.9}), night(1, faults={1: 200.1}))
    assert "pass -> fail: tests_hil/test_latency.py::test_latency" in crossing
    assert any("199.9 ms -> 200.1 ms (fail)" in line for line in crossing)
    pair = night(0, faults={1: 100.0}), night(1, faults={1: 100.1})
    assert compared(*pair)[-1] == "1 measurement moved by less than 1 %; --all shows them."
    assert "test_latency: end-to-end latency 100 ms -> 100.1 ms (+0.1 %)" in compared(*pair, everything=True)


def test_tests_that_only_one_run_has_are_counted_with_the_failed_first():
    whole = night(0, records.real_sized)
    whole.tests[-1].outcome = "fail"
    lines = compared(whole, night(1))
    assert lines[lines.index("Tests") + 1] == "only in A (fail): tests_hil/test_faults.py::test_fault[56]"
    assert "only in A: 52 more; --all shows them" in lines


def test_unlike_runs_are_said_to_be_so():
    second = night(1, **HARDWARE)
    second.settings["system"]["rate_hz"] = 10
    lines = compared(night(0), second)
    assert "Not like for like: A is simulated and B is hardware." in lines
    assert "Not like for like: their settings differ." in lines
    assert "system.rate_hz 5 -> 10" in lines


def test_a_run_that_measured_nothing_and_hostile_names_compare():
    text = comparison_text(records.hostile(), records.erring())
    assert "-> absent" in text
    assert "No ST-LINK" in text
    assert "\x1b" not in text


def test_the_command_takes_folders_or_files_and_names_a_missing_one(tmp_path):
    first, second = store(tmp_path, night(0)), store(tmp_path, night(1, faults={1: None}))

    def run(*runs):
        command = [Path(sys.executable).with_name("rig"), "compare", *runs]
        return subprocess.run(command, capture_output=True, text=True, timeout=120)

    done, refused = run(first, second / "results.json"), run(first, tmp_path / "absent")
    assert (done.returncode, refused.returncode) == (0, 2)
    assert "B: FAIL (simulated)" in done.stdout
    assert "There is no" in refused.stderr
