"""What was released goes on working. surface.json was written by the release itself."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

from rig.bench import open_bench
from rig.cli.app import _application
from rig.host.moved_modules import MOVED
from rig.record.recorder import Recorder
from rig.settings.bench_file import _FIELDS
from rig.virtual.named_faults import fault_table
from tests.checkout import ROOT
from tests.released import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def released(request):
    return json.loads((request.param / "surface.json").read_text(encoding="utf-8"))


def python(program, *options):
    done = subprocess.run(
        [sys.executable, *options, "-c", program], capture_output=True, text=True, timeout=300, cwd=ROOT
    )
    assert done.returncode == 0, done.stderr
    return done


def takes_every_call_of(old, new):
    if old is None or new is None:
        return old == new
    old_places, new_places = ([each.rstrip("=") for each in names if each[0] != "*"] for names in (old, new))
    optional = {each.strip("*="): each.endswith("=") for each in new}
    known = {each.strip("*="): each.endswith("=") for each in old}
    return (
        new_places[: len(old_places)] == old_places
        and known.keys() <= optional.keys()
        and all(may or known.get(name) is False for name, may in optional.items())
    )


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        (["a", "b=", "*c="], True),
        (["a=", "b=", "d=", "c="], True),
        (["b=", "a", "*c="], False),
        (["a", "b", "*c="], False),
        (["a", "b="], False),
        (["a", "b=", "*c=", "*d"], False),
    ],
)
def test_a_broken_signature_is_told_from_a_grown_one(new, compatible):
    assert takes_every_call_of(["a", "b=", "*c="], new) == compatible


def test_commands_keep_their_flags_and_arguments(released):
    now = surface.commands(_application())
    for name, old in released["commands"].items():
        assert set(old["flags"]) <= set(now[name]["flags"]), name
        assert now[name]["arguments"] >= old["arguments"] and now[name]["required"] <= old["required"], name
    assert set(released["pytest_options"]) <= set(surface.pytest_options())


def test_the_bench_file_keeps_its_keys_and_faults(released):
    assert set(released["bench_file_keys"]) <= set(_FIELDS)
    assert set(released["virtual_faults"]) <= set(fault_table())


def test_the_manuals_names_take_the_same_calls(released):
    things = [(Recorder, released["record_fixture"])]
    for path, members in released["names"].items():
        module, name = path.split(":")
        things.append((getattr(importlib.import_module(module), name), members))
    for thing, members in things:
        now = surface.describe(thing)
        for member, old in members.items():
            assert takes_every_call_of(old, now[member]), (thing, member)


def test_an_open_bench_and_its_captures_have_the_manuals_members():
    with open_bench("virtual", ["virtual.kind=played"]) as bench:
        began_s = bench.clock.now_s()
        bench.clock.sleep(1)
        assert bench.clock.now_s() == pytest.approx(began_s + 1)
        observation = bench.capture(seconds=2)

    timing, traffic = observation.timing(), observation.traffic
    assert (timing.missing, len(timing.epochs)) == (0, 10)
    assert 0 < timing.worst_turnaround_ms < timing.worst_ms
    for line in (traffic.front_uart, traffic.side_uart, traffic.output):
        assert len(line.data) == len(line.start_s) > 0


def test_the_manuals_names_import_with_no_warning(released):
    imports = ["from {} import {}".format(*path.split(":")) for path in released["names"]]

    assert "has moved" not in python("\n".join(imports), "-W", "always").stderr


def test_every_module_imports_and_each_that_moved_warns_its_importer(released):
    modules = [name for name in released["modules"] if sys.platform != "win32" or "terminals" not in name]

    warned = python("\n".join(f"import {name}" for name in modules), "-W", "always").stderr

    for line, name in enumerate(modules, 1):
        path = ROOT / name.replace(".", "/")
        stayed = path.with_suffix(".py").exists() or (path / "__init__.py").exists()
        assert (f"<string>:{line}: DeprecationWarning: {name} has moved to rig." in warned) != stayed, name
    assert warned.count("has moved") == sum(name.removeprefix("rig.") in MOVED for name in modules)


def test_an_old_path_gives_the_very_same_module():
    program = (
        "from rig.swd import faults\nfrom rig import bench_file\nimport rig.doctor.findings as findings\n"
        "from rig.report.record import RunRecord\n"
        "print(faults.__name__, bench_file.__name__, findings.__name__, RunRecord.__module__)"
    )

    assert python(program).stdout.split() == [
        "rig.drivers.swd.probe_errors",
        "rig.settings.bench_file",
        "rig.jobs.doctor.diagnosis",
        "rig.record.model",
    ]
