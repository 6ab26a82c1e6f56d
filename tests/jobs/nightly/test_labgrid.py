import json
import os
import signal
import subprocess

import pytest

from tests.jobs.nightly.lab import CLIENT, open_lab
from tests.jobs.nightly.nights import (
    FAILS,
    LINGERS,
    PASSES,
    PATIENCE_S,
    causes,
    is_gone,
    outcomes,
    wait_until,
    write_bench,
)
from tests.warm.commands import rig_command

pytestmark = [
    pytest.mark.waits,
    pytest.mark.skipif(os.name == "nt", reason="labgrid does not run on Windows"),
]

GNSS = ("--tag", "rig=gnss")
TIMING = "import rig.jobs.nightly.labgrid_place as place; place.CHECK_EVERY_S, place.SILENCE_LIMIT_S = {}, {}"


@pytest.fixture
def lab(tmp_path, monkeypatch):
    with open_lab(tmp_path / "lab") as lab:
        monkeypatch.setenv("LG_COORDINATOR", lab.address)
        monkeypatch.setenv("RIG_LABGRID_CLIENT", lab.client)
        monkeypatch.setenv("RIG_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        write_bench(tmp_path / "benches" / "roof.toml")
        yield lab


def release_left():
    command = rig_command("nightly", "--release-left")
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=True).stderr


def test_two_runs_take_one_place_in_turn_and_sigterm_releases_it(lab, start):
    first = start(*GNSS, tests=LINGERS, name="first")
    first.wait_for_suite()
    second = start(*GNSS, tests=LINGERS, name="second")
    second.wait_for_words("for a free place among roof")
    first_holder = lab.holders()["roof"]
    assert f"as {first_holder}" in first.output and "Acquired" not in second.output
    first.process.terminate()
    assert "SIGTERM" in causes(first.ends(3))
    second.wait_for_suite()
    assert lab.holders()["roof"] != first_holder
    second.let_go()
    assert second.ends(0)["bench"] == "roof"
    lab.assert_nothing_held()


def test_the_free_place_gives_the_bench_file_and_the_power(lab, start, tmp_path):
    write_bench(tmp_path / "benches" / "roof-2.toml")
    lab.ask("-p", "roof", "acquire")
    with lab.relay("roof-2") as relay:
        misleading = {"LG_ENV": "other.yaml", "LG_PLACE": "roof"}
        night = start("--tag", "site=lab", tests=FAILS + LINGERS, environment=misleading)
        night.wait_for_suite()
        assert relay == ["0", "1"]
        night.let_go()
        results = night.ends(1)
    assert results["settings"]["board"]["probe"] == "PROBE-roof-2"
    assert lab.holders() == {"roof": "ann"}


def test_the_wait_ends_and_names_the_holder(lab, start):
    lab.ask("-p", "roof", "acquire")
    results = start(*GNSS, "--wait", "2s", tests=PASSES).ends(3)
    assert "roof is held by desk/ann" in causes(results)
    assert lab.holders() == {"roof": "ann"} and lab.ask("reservations") == ""


def test_the_next_run_frees_what_a_killed_run_held_but_never_a_living_runs(lab, start):
    night = start(*GNSS, tests=LINGERS, cold=True)
    suite = night.wait_for_suite()
    assert release_left() == ""
    night.process.kill()
    wait_until(lambda: is_gone(suite), "the suite to stop")
    following = start(*GNSS, "--wait", "0", "--benches", "elsewhere", name="next")
    assert "no bench file elsewhere/roof.toml" in causes(following.ends(3))
    assert "Released the place roof, which a dead run had left" in following.output
    lab.assert_nothing_held()


def test_a_run_killed_in_the_queue_is_taken_out_of_it_on_request(lab, start):
    lab.ask("-p", "roof", "acquire")
    night = start(*GNSS, tests=PASSES, cold=True)
    night.wait_for_words("for a free place")
    night.process.kill()
    night.process.wait(PATIENCE_S)
    assert json.loads((night.folder / "results.json").read_text())["verdict"] == "error"
    release_left()
    assert lab.holders() == {"roof": "ann"} and lab.ask("reservations") == ""


def test_ctrl_c_in_the_queue_cancels_the_reservation(lab, start):
    lab.ask("-p", "roof", "acquire")
    night = start(*GNSS, tests=PASSES, cold=True)
    night.wait_for_words("for a free place")
    os.killpg(night.process.pid, signal.SIGINT)
    assert "SIGINT" in causes(night.ends(3))
    assert lab.holders() == {"roof": "ann"} and lab.ask("reservations") == ""


def test_a_tag_that_no_place_has_is_not_waited_for(lab, start):
    (problem,) = start("--tag", "rig=gnns", "--labgrid-client", CLIENT).ends(3)["problems"]
    assert "rig=gnns" in problem["cause"] and "rig=gnss" in problem["remedy"]


def test_a_place_whose_exporter_is_down_says_so_and_is_not_kept(lab, start):
    lab.ask("-p", "roof", "add-match", "pc/hub/NetworkPowerPort")
    (problem,) = start(*GNSS).ends(3)["problems"]
    assert "pc/hub/NetworkPowerPort" in problem["cause"] and "Start the exporter" in problem["remedy"]
    lab.assert_nothing_held()


def test_a_lost_place_stops_the_suite_and_stays_with_its_new_holder(lab, start):
    night = start(*GNSS, tests=FAILS + LINGERS, prelude=TIMING.format(1, 60))
    suite = night.wait_for_suite()
    lab.ask("cancel-reservation", lab.ask("reservations").split("'")[1])
    lab.ask("-p", "roof", "release", "--kick")
    lab.ask("-p", "roof", "acquire")
    results = night.ends(3)
    assert "The place roof was lost" in causes(results)
    assert outcomes(results) == {"test_fails": "error", "test_lingers": "error"}
    assert is_gone(suite) and lab.holders() == {"roof": "ann"}


def test_a_place_lost_since_the_last_look_is_no_pass(lab, start):
    night = start(*GNSS, tests=LINGERS, prelude=TIMING.format(3600, 60))
    night.wait_for_suite()
    lab.ask("-p", "roof", "release", "--kick")
    night.let_go()
    results = night.ends(3)
    assert outcomes(results) == {"test_lingers": "pass"} and "was lost" in causes(results)
    lab.assert_nothing_held()


def test_a_coordinator_that_is_gone_is_a_lost_place_and_then_no_bench(lab, start):
    night = start(*GNSS, tests=LINGERS, prelude=TIMING.format(1, 2))
    night.wait_for_suite()
    lab.process.kill()
    results = night.ends(3)
    assert "labgrid has not answered" in causes(results)
    assert "--release-left" in results["warnings"][0]
    assert "Could not connect" in causes(start(*GNSS, name="next").ends(3))
