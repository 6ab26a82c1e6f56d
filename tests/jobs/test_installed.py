"""The package carries the firmware's source and tests_hil, so it needs no checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.checkout import ROOT


def pip(*arguments):
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *options], check=True, timeout=600)


def wheel(folder):
    pip("wheel", ROOT, "--wheel-dir", folder)
    return next(folder.glob("*.whl"))


def git_url(_folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy of the source is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("origin", [wheel, git_url])
def test_rig_run_works_outside_the_checkout(tmp_path, origin):
    site, elsewhere = tmp_path / "site packages", tmp_path / "elsewhere"
    elsewhere.mkdir()
    pip("install", origin(tmp_path), "--target", site, "--no-compile")
    environment = {**os.environ, "PYTHONPATH": str(site), "RIG_CACHE": str(tmp_path / "cache")}

    def python(*arguments):
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=elsewhere,
            env=environment,
            capture_output=True,
            text=True,
            timeout=900,
        )

    used = python("-c", "from rig import paths; print(paths.firmware_source()); print(paths.hil_tests())")
    chosen = ("-W", "error", "-k", "test_flash.py or test_latency.py")
    done = python("-m", "rig", "run", "--bench", "virtual", "--", *chosen)

    assert [Path(line).is_relative_to(site) for line in used.stdout.splitlines()] == [True, True]
    assert done.returncode == 0, done.stdout + done.stderr
    (folder,) = (elsewhere / "reports").iterdir()
    assert sorted(path.name for path in folder.iterdir()) == [
        "capture",
        "junit.xml",
        "report.html",
        "results.json",
    ]
    results = json.loads((folder / "results.json").read_text())
    assert "tests_hil/test_latency.py" in results["tests"][-1]["id"]
    assert results["verdict"] == "pass"
