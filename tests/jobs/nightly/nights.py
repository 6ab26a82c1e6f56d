"""Runs the real `rig nightly`, with a few small tests in place of the long suite."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import psutil

from rig.host import paths
from rig.jobs.nightly import worker
from tests.warm.commands import python_command

PATIENCE_S = 180

BENCH = """
[board]
probe = "{probe}"
[receivers]
base.port = "no-such-port-0"
front.port = "no-such-port-1"
side.port = "no-such-port-2"
[analyser]
driver = "sigrok"
[power]
settle_s = 0
cycle_command = {power}
"""

PASSES = """
def test_passes(record):
    record.check("answer", 1, at_most=1)
"""
FAILS = """
def test_fails(record):
    record.check("answer", 2, at_most=1)
"""
# It goes on until the file `<name>.go` appears.
LINGERS = """
def test_lingers(record):
    name = os.environ["NIGHT_NAME"]
    Path(name + ".tmp").write_text(str(os.getpid()))
    os.replace(name + ".tmp", name + ".started")
    while not os.path.exists(name + ".go"):
        time.sleep(0.05)
    record.check("answer", 1, at_most=1)
"""


def wait_until(condition, what):
    end_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < end_s, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def write_bench(path, power=(), probe=None):
    path.parent.mkdir(exist_ok=True)
    path.write_text(BENCH.format(probe=probe or f"PROBE-{path.stem}", power=json.dumps(list(power))))
    return str(path)


def small_suite(folder, tests, name="night"):
    """The arguments that go after `--`."""
    path = folder / f"test_{name}.py"
    path.write_text(f"import os, signal, subprocess, sys, time\nfrom pathlib import Path\n{tests}")
    return [str(path), f"--ignore-glob={paths.hil_tests()}/test_*", "--partial"]


def _warm_worker():
    """A prelude. It undoes the supervisor's two variables, since a change to them calls for a new Python."""
    names = ("PYTHONUNBUFFERED", "PYTHONIOENCODING")
    own = [f"{name}={os.environ[name]}" for name in names if name in os.environ]
    command = ["env", *(f"--unset={name}" for name in names), *own, *python_command("-m", worker.__name__)]
    return f"import rig.jobs.nightly.supervise as supervise; supervise.WORKER_COMMAND = {command!r}\n"


class Night:
    def __init__(self, folder, arguments, name, environment, prelude="", cold=False, cold_worker=False):
        """A process that is killed, or whose group or children matter, must be cold."""
        if not cold_worker and sys.platform == "linux":
            prelude = _warm_worker() + prelude
        self.reports = folder / f"reports-{name}"
        self._stem = folder / name
        program = ["-c", f"{prelude}\nfrom rig.cli.app import main\nmain()"] if prelude else ["-m", "rig"]
        with self._stem.with_suffix(".out").open("wb") as output:
            self.process = subprocess.Popen(
                python_command(*program, "nightly", "--reports", self.reports, *arguments, cold=cold),
                cwd=folder,
                env={**os.environ, "NIGHT_NAME": name, **environment},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._stem.with_suffix(".out").read_text(encoding="utf-8", errors="replace")

    @property
    def folder(self):
        return max(path for path in self.reports.glob("2*") if path.is_dir())

    @property
    def has_started(self):
        return self._stem.with_suffix(".started").exists()

    def _wait_while_alive(self, condition, what):
        wait_until(lambda: condition() or self.process.poll() is not None, what)
        assert condition(), self.output

    def wait_for_words(self, words):
        self._wait_while_alive(lambda: words in self.output, words)

    def wait_for_suite(self):
        """Gives the id of the process that runs the tests."""
        self._wait_while_alive(lambda: self.has_started, "the suite")
        return int(self._stem.with_suffix(".started").read_text())

    def let_go(self):
        self._stem.with_suffix(".go").touch()

    def ends(self, code):
        """Gives results.json, once the three reports are seen to agree with the exit code."""
        assert self.process.wait(PATIENCE_S) == code, self.output
        # pytest may print one of its own, when an interrupt finds it still starting.
        suites = b"".join(log.read_bytes() for log in self.folder.glob("suite.log")).count(b"Traceback")
        assert self.output.count("Traceback") == suites, self.output
        return read_reports(self.folder, {0: "pass", 1: "fail"}.get(code, "error"))

    def close(self):
        self.let_go()
        self.process.terminate()
        self.process.wait(PATIENCE_S)


def read_reports(folder, verdict):
    results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    assert results["verdict"] == verdict
    junit = ElementTree.parse(folder / "junit.xml")
    assert bool(junit.findall(".//failure") or junit.findall(".//error")) == (verdict != "pass")
    assert verdict in re.search("<title.*?</title>", (folder / "report.html").read_text("utf-8"))[0].lower()
    return results


def causes(results):
    return " | ".join(problem["cause"] for problem in results["problems"])


def outcomes(results):
    return {Path(test["id"]).name.rpartition("::")[2]: test["outcome"] for test in results["tests"]}
