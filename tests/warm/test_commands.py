"""A warm command must not differ from the true one, or the tests that use it would show nothing."""

import os
import signal
import subprocess
import sys

import pytest

from tests.jobs.nightly.nights import is_gone, wait_until
from tests.warm.commands import python_command

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere every command is the true one")

SURROUNDINGS = """
import atexit, os, sys, tempfile
atexit.register(print, "at exit")
print(__name__, sys.argv, sys.path, os.getcwd(), tempfile.gettempdir(), sorted(os.environ.items()), input())
print("said", file=sys.stderr)
sys.exit(7)
"""
LINGERS = "import os, time; print(os.getpid(), flush=True); time.sleep(300)"


@pytest.mark.parametrize(
    ("arguments", "more", "code"),
    [
        (["-c", SURROUNDINGS, "é b"], {}, 7),
        (["-m", "mine", "-c"], {}, 7),
        (["-m", "mine"], {"PYTHONPATH": "elsewhere"}, 7),
        (["mine.py"], {}, 7),
        (["-c", "import os; os.kill(os.getpid(), 9)"], {}, -9),
    ],
    ids=["program", "module", "another path", "script", "killed"],
)
def test_it_has_the_true_commands_surroundings_and_ending(tmp_path, arguments, more, code):
    (tmp_path / "mine.py").write_text(SURROUNDINGS)
    given = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(tmp_path)} | more, "input": b"typed\n"}

    warm, cold = (
        subprocess.run(python_command(*arguments, cold=cold), capture_output=True, timeout=120, **given)
        for cold in (False, True)
    )

    assert (warm.returncode, warm.stdout, warm.stderr) == (code, cold.stdout, cold.stderr)


def test_the_imports_are_done_and_a_traceback_shows():
    program = "from sys import modules; raise KeyError('tests.warm.preloaded' in modules)"

    done = subprocess.run(python_command("-c", program), capture_output=True, text=True, timeout=120)

    assert done.returncode == 1
    assert done.stderr.startswith("Traceback") and done.stderr.endswith("KeyError: True\n")


def test_a_reader_sees_the_end_of_its_output_while_it_lives():
    program = "import os, time; os.write(1, b'all'); os.close(1); time.sleep(300)"
    with subprocess.Popen(python_command("-c", program), stdout=subprocess.PIPE) as relay:
        assert (relay.stdout.read(), relay.poll()) == (b"all", None)
        relay.kill()


@pytest.mark.parametrize(("name", "code"), [("SIGTERM", -15), ("SIGKILL", -9)])
def test_a_signal_reaches_it(name, code):
    with subprocess.Popen(python_command("-c", LINGERS), stdout=subprocess.PIPE) as relay:
        child = int(relay.stdout.readline())
        relay.send_signal(getattr(signal, name))

        assert relay.wait(120) == code
    wait_until(lambda: is_gone(child), "the child to end")
