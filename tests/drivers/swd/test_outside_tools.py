"""pyOCD's remote probe server, its command line, and udev."""

import os
import re
import shutil
import socket
import subprocess
import sys
import threading

import pytest
from pyocd.core.session import Session
from pyocd.probe.stlink.usb import STLinkUSBInterface
from pyocd.probe.tcp_probe_server import DebugProbeServer

from rig.drivers.swd.remote_probe import RemoteProbe
from rig.errors import InputError, ProbeError
from rig.flash import Programmer, find_probe, load_image
from rig.host.clock import SystemClock
from tests.checkout import ROOT
from tests.drivers.swd.bench import LAPS, padded


@pytest.fixture
def served(bench):
    server = DebugProbeServer(Session(None, no_config=True), bench.probe, port=0, serve_local_only=True)
    server.start()
    yield f"remote:127.0.0.1:{server._server.socket.getsockname()[1]}"
    server.stop()
    server._server.socket.close()


def test_a_served_probe_flashes_and_is_still_simulated(bench, built, served):
    for name in ("sleeping", "counting"):
        with bench.opened(probe=find_probe(served)) as programmer:
            programmer.flash(load_image(built / f"{name}.elf"))
            assert [identity.simulated for identity in programmer.identities()] == [True, True]
        assert bench.holds(built / f"{name}.bin")
    assert bench.is_counting() and not bench.probe.is_open


def test_a_served_probe_that_is_unplugged_works_again(bench, built, served, tmp_path):
    bench.probe.faults.unplug_after_bytes = 3000
    with pytest.raises(ProbeError, match="No such device"):
        bench.flash(padded(built, tmp_path, 5000), find_probe(served))
    bench.probe.faults.absent = False
    bench.flash(built / "counting.elf", find_probe(served))
    assert bench.is_counting()


@pytest.mark.parametrize(("behaviour", "cause"), [("shut", "does not answer"), ("mute", "stopped answering")])
def test_a_server_that_is_absent_or_mute_does_not_hang(behaviour, cause):
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if behaviour == "mute":
            own.listen()
        probe = RemoteProbe(f"127.0.0.1:{own.getsockname()[1]}", timeout_s=0.3)
        with pytest.raises(ProbeError, match=cause):
            Programmer(probe, SystemClock()).open()
    assert not probe.is_open


def test_a_connection_that_drops_does_not_hang(bench, served):
    probe = find_probe(served)
    with bench.opened(probe=probe) as programmer:
        probe._socket._open[0].shutdown(socket.SHUT_RDWR)
        with pytest.raises(ProbeError, match="probe server") as raised:
            programmer.core_state()
    assert raised.value.transient and not probe.is_open


@pytest.mark.parametrize("address", ["remote:", "remote:127.0.0.1:port", "remote:127.0.0.1:70000"])
def test_a_mistyped_address_is_an_input_error(address):
    with pytest.raises(InputError, match="not a remote probe's address"):
        find_probe(address)


@pytest.fixture
def pyocd(bench, served, tmp_path):
    """Starts a `pyocd` command. The bench's clock runs, since the command waits on the wall's."""
    # The entry point that the package declares, whether or not this copy of it is installed.
    installed = tmp_path / "plugin-0.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Name: plugin\nVersion: 0\n")
    (installed / "entry_points.txt").write_text(
        "[pyocd.probe]\nstm32f746zg = rig.drivers.swd.pyocd_plugin:TargetPlugin\n"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    done, started = threading.Event(), []

    def keep_time():
        while not done.wait(0.01):
            bench.clock.sleep(0.02)

    def start(verb, *arguments):
        command = [sys.executable, "-m", "pyocd", verb, "--no-wait", "-u", served, "-t", "stm32f746zg"]
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen([*command, *arguments], cwd=tmp_path, env=environment, **output))
        return started[-1]

    timekeeper = threading.Thread(target=keep_time)
    timekeeper.start()
    yield start
    for process in started:
        process.kill()
        process.communicate()
    done.set()
    timekeeper.join()


def test_the_pyocd_command_flashes_with_the_rigs_target(bench, built, pyocd):
    process = pyocd("load", "-M", "under-reset", str(built / "counting.elf"))
    output, _ = process.communicate(timeout=200)
    assert process.returncode == 0, output
    with bench.clock.lock:
        assert bench.holds(built / "counting.bin") and bench.is_counting()


@pytest.mark.skipif(not shutil.which("gdb-multiarch"), reason="gdb-multiarch is not installed")
def test_gdb_loads_breaks_steps_and_reads_through_pyocd(built, pyocd):
    server = pyocd("gdbserver", "--port", "0", "--telnet-port", "0", "-M", "under-reset")
    port = next(found[1] for line in server.stdout if (found := re.search(r"Listening on port (\d+)", line)))
    laps = f"print *(unsigned *){LAPS}"
    commands = [
        "set remotetimeout 60",
        f"target extended-remote 127.0.0.1:{port}",
        "load",
        "monitor reset halt",
    ]
    commands += ["break firmware.c:39", "continue", "continue", "continue", laps, "next", laps, "delete"]
    commands += ["set $pc = 0x30000000", "continue", "info symbol $pc"]
    options = [part for command in commands for part in ("-ex", command)]
    done = subprocess.run(
        ["gdb-multiarch", "-nx", "-batch", *options, built / "counting.elf"],
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.stdout.count("Breakpoint 1, reset ()") == 3, done.stdout + done.stderr
    assert "$1 = 2" in done.stdout and "$2 = 3" in done.stdout
    assert "fault in section .text" in done.stdout


def test_the_udev_rules_cover_every_st_link_that_pyocd_knows():
    rules = (ROOT / "deploy/udev/60-gnss-rig.rules").read_text()
    products = re.search(r'ATTR{idVendor}=="0483", ATTR{idProduct}=="(.*?)"', rules)[1].split("|")
    assert {int(product, 16) for product in products} >= set(STLinkUSBInterface.USB_PID_EP_MAP)
    assert set(re.findall(r'GOTO="(.*?)"', rules)) == set(re.findall(r'LABEL="(.*?)"', rules))
