"""The lock, the power command and the times, without a whole run."""

import os
import signal
import subprocess
import sys

import pytest

from rig.drivers import power
from rig.errors import BenchError, InputError
from rig.host.bench_lock import hold_bench
from rig.host.clock import SystemClock
from rig.jobs.nightly.request import seconds_of
from rig.settings import Power
from tests.jobs.nightly.nights import PATIENCE_S, wait_until


def cycle(program):
    power.cycle_power(Power(cycle_command=(sys.executable, "-c", program), settle_s=0), SystemClock())


def test_a_lent_hold_admits_one_opening_at_a_time_and_none_after_it_ends():
    with hold_bench("roof", "A", lend=True):
        for _ in range(2):
            with hold_bench("roof", "A"), pytest.raises(BenchError), hold_bench("roof", "A"):
                pass
    with hold_bench("roof", "A"), pytest.raises(BenchError), hold_bench("roof", "A"):
        pass


def test_a_power_command_that_hangs_is_ended(monkeypatch):
    monkeypatch.setattr(power, "COMMAND_TIMEOUT_S", 0.2)
    with pytest.raises(BenchError, match="did not finish"):
        cycle("import time; time.sleep(300)")


def test_a_power_command_may_leave_a_program_running(tmp_path):
    done = tmp_path / "done"
    lingerer = f"import os, time\nwhile not os.path.exists({str(done)!r}): time.sleep(0.05)"
    try:
        cycle(f"import subprocess, sys; subprocess.Popen([sys.executable, '-c', {lingerer!r}])")
        assert not done.exists()
    finally:
        done.touch()


@pytest.mark.skipif(os.name == "nt", reason="it sends a POSIX signal")
def test_ctrl_c_does_not_leave_the_power_off(tmp_path):
    switch = "import time; open('off', 'w'); time.sleep(2); open('on', 'w')"
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from tests.jobs.nightly.test_parts import cycle\n"
        f"import os; os.chdir({str(tmp_path)!r}); cycle({switch!r})"
    )
    with subprocess.Popen([sys.executable, "-c", program], start_new_session=True) as process:
        wait_until((tmp_path / "off").exists, "the power to go off")
        os.killpg(process.pid, signal.SIGINT)
        process.wait(PATIENCE_S)
    assert (tmp_path / "on").exists()


@pytest.mark.parametrize(
    ("text", "seconds"), [("90s", 90), ("45 min", 2700), ("1h30m", 5400), (" 1.5H ", 5400), ("0", 0)]
)
def test_times_as_people_type_them(text, seconds):
    assert seconds_of(text, "--wait") == seconds


@pytest.mark.parametrize("text", ["", "30", "-5m", "5ms", "soon", "1e9h", "999999h"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(InputError, match="--wait"):
        seconds_of(text, "--wait")
