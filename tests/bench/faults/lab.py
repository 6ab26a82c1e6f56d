"""The `rig` command in this process, on one virtual bench whose devices outlast a run as real ones do."""

import json
import signal
import sys
from dataclasses import dataclass, fields
from pathlib import Path
from xml.etree import ElementTree

import pytest

from rig.cli import app
from rig.virtual.board import Board
from rig.virtual.event_clock import VirtualClock
from rig.virtual.harness import Harness
from rig.virtual.virtual_bench import VirtualBench
from tests.jobs.test_main_job import MAIN_JOB

SHORT_CAPTURE_S = 4
SIGNALS = (signal.SIGINT, signal.SIGTERM)


@dataclass
class Ended:
    code: int
    # Standard output and standard error.
    out: str
    err: str
    folder: Path
    # On the bench's own clock.
    took_s: float = 0.0

    @property
    def results(self):
        return json.loads((self.folder / "results.json").read_text(encoding="utf-8"))

    @property
    def passed(self):
        return [case["id"].partition("::")[2] for case in self.results["tests"] if case["outcome"] == "pass"]

    @property
    def retries(self):
        return [(retry["step"], retry["attempt"]) for retry in self.results["retries"]]

    @property
    def complaints(self):
        """Each different cause in the record, with its remedy."""
        results = self.results
        cases = [case for case in results["tests"] if case["outcome"] in ("fail", "error")]
        found = {case["reason"]: case["remedy"] for case in cases}
        return found | {problem["cause"]: problem["remedy"] for problem in results["problems"]}

    @property
    def closing_words(self):
        return self.err.rpartition("\n\n")[2]

    def assert_plain_words(self):
        for sign in ("Traceback", "INTERNALERROR", "PytestAssertRewriteWarning"):
            assert sign not in self.out + self.err, self.out + self.err

    def assert_error(self, cause, remedy):
        """One cause, with its remedy, on the terminal and in all three reports."""
        assert (self.code, self.results["verdict"]) == (3, "error"), self.out + self.err
        self.assert_plain_words()
        assert len(self.complaints) == 1, self.complaints
        for name in ("results.json", "junit.xml", "report.html"):
            text = (self.folder / name).read_text(encoding="utf-8")
            assert cause in text and remedy in text, (name, self.complaints)
        assert self.closing_words.count(cause) == 1 and remedy in self.closing_words, self.err
        assert self.out.partition("short test summary")[0].count(cause) <= 1, self.out
        junit = ElementTree.parse(self.folder / "junit.xml")
        assert junit.findall(".//error") and not junit.findall(".//failure")


class Lab:
    def __init__(self, folder, capfd, monkeypatch):
        self.folder = folder
        self.bench = None
        # Called with the bench once it is made, for faults that have no name.
        self.prepare = lambda bench: None
        self._capfd = capfd
        self._monkeypatch = monkeypatch
        monkeypatch.setattr("rig.virtual.virtual_bench.VirtualBench", self._the_one_bench)
        # The outer pytest catches unraisable exceptions. An inner one would collect garbage twice for them.
        monkeypatch.setenv("PYTEST_ADDOPTS", "-p no:unraisableexception", prepend=" ")

    def _the_one_bench(self, settings, **_):
        if self.bench is None:
            self.bench = VirtualBench(settings)
            self.bench.close = lambda: None
            self.prepare(self.bench)
        return self.bench

    def close(self):
        if self.bench:
            VirtualBench.close(self.bench)

    def shorten_the_capture(self):
        self._monkeypatch.setattr("rig.bench.capturing.MAIN_CAPTURE_S", SHORT_CAPTURE_S)

    def rig(self, *arguments):
        self._monkeypatch.setattr(sys, "argv", ["rig", *map(str, arguments)])
        began_s = self.bench.clock.now_s() if self.bench else 0
        earlier = {number: signal.signal(number, _unhandled) for number in SIGNALS}
        self._capfd.readouterr()
        try:
            with pytest.raises(SystemExit) as ending:
                app.main()
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)
        took_s = self.bench.clock.now_s() - began_s if self.bench else 0
        return Ended(ending.value.code, *self._capfd.readouterr(), self.folder / "out", took_s)

    def run(self, *settings, faults="", tests=MAIN_JOB, bench="virtual", more=()):
        settings += (f"virtual.faults={faults}",) * bool(faults)
        named = [f"--bench={bench}"] if bench else []
        overrides = [f"--set={setting}" for setting in settings]
        return self.rig("run", *named, "--out=out", *overrides, "--", "-k", tests, *more)

    def after(self, delay_s, action):
        clock = self.bench.clock
        clock.call_at(clock.now_ns + round(delay_s * 1e9), action)

    def on_first_call(self, owner, name, action):
        real = getattr(owner, name)

        def first(*arguments, **options):
            self._monkeypatch.setattr(owner, name, real)
            action()
            return real(*arguments, **options)

        self._monkeypatch.setattr(owner, name, first)

    @property
    def _ports(self):
        receivers = self.bench.receivers
        return [*self.bench.adapters.values(), *(receivers.devices.values() if receivers else ())]

    def assert_released(self):
        assert list((self.folder / "tmp").glob("rig-*")) == []
        if self.bench:
            assert not self.bench.probe.is_open
            assert [port.name for port in self._ports if port.is_open] == []
            assert self.bench.analyser.open_captures == 0

    def mend(self):
        """What the remedy asks for. The chip and the receivers keep whatever the last run left in them."""
        bench = self.bench
        for device in (bench.probe, bench.analyser, *self._ports):
            sound = type(device.faults)()
            for field in fields(sound):
                setattr(device.faults, field.name, getattr(sound, field.name))
        bench._harness.receiver_ports = Harness().receiver_ports
        sound_board = Board(VirtualClock())
        for switch in ("chip_id", "read_protected", "stuck_flash_bits"):
            setattr(bench.board, switch, getattr(sound_board, switch))

    def assert_the_next_run_works(self, *settings):
        self.shorten_the_capture()
        with self._monkeypatch.context() as patch:
            # Nothing here reads the page.
            patch.setattr("rig.report.page.page_text", lambda record: "")
            ended = self.run(*settings)
        assert (ended.code, ended.complaints, ended.retries) == (0, {}, []), ended.err
        assert ended.results["latency"]["epochs"]


def _unhandled(number, _frame):
    raise AssertionError(f"the rig has no handler for signal {number}")
