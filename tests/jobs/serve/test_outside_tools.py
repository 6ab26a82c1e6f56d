"""gpsd's ubxtool, and GDB through pyOCD's command, as they are installed."""

import re
import shutil
import sys
from contextlib import closing

from rig.firmware.build import build_firmware
from rig.host.clock import SystemClock
from rig.receivers_config import ReceiverSet
from rig.settings.bench_file import load_settings
from tests.checkout import ROOT
from tests.jobs.serve.served import RIG, eventually, run

UNPACKED = ROOT / ".venv-tools"


def program(name):
    found = shutil.which(name, path=UNPACKED) or shutil.which(name)
    assert found, f"{name} is missing: `make test` installs it"
    return found


def test_ubxtool_reads_and_sets_a_receiver(serve, tmp_path):
    served = serve()

    def ubxtool(role, *arguments, answer):
        """It listens for a fixed time, which a loaded machine may miss."""
        command = [program("ubxtool"), "-P", "27.31", "-f", served.ports[role], "-w", "1", *arguments]

        def ask():
            done = run(*command, folder=tmp_path)
            assert done.returncode == 0, done.stdout
            return re.search(answer, done.stdout, re.DOTALL)

        return eventually(ask)

    def period_ms(role):
        return int(ubxtool(role, "-g", "CFG-RATE-MEAS,0", answer=r"CFG-RATE-MEAS/0x30210001 val (\d+)")[1])

    version = ubxtool("front", "-p", "MON-VER", answer=r"UBX-MON-VER:.*extension MOD=ZED-F9P")
    assert "FWVER=HPG 1.32" in version[0] and "SIMULATED" in version.string
    assert period_ms("front") == 1000
    ubxtool("front", "-z", "CFG-RATE-MEAS,250,1", answer=r"UBX-ACK-ACK:\s+ACK to Class x06 \(CFG\) ID x8a")
    assert (period_ms("front"), period_ms("side")) == (250, 1000)

    settings = load_settings(served.file)
    with closing(ReceiverSet(settings.receivers, settings.system, SystemClock())) as receivers:
        receivers.open()
        found = {each.key: each.found for each in receivers.differences()["front"]}
    assert [int(value) for key, value in found.items() if key.endswith("MEAS")] == [250]


def test_gdb_stops_at_a_breakpoint_in_the_firmware(serve, start, tmp_path):
    served = serve("--ready")
    elf = build_firmware(load_settings(served.file)).elf
    command = [sys.executable, "-m", "pyocd", "gdbserver", "--no-wait", "--no-config", "--persist"]
    gdbserver = start(*command, "-u", served.probe, "-t", "stm32f746zg", "--port", "0", "--telnet-port", "0")
    port = gdbserver.await_words(r"Listening on port (\d+) \[gdbserver")[1]

    steps = [
        "set remotetimeout 120",
        f"target extended-remote 127.0.0.1:{port}",
        "load",
        "monitor reset halt",
    ]
    steps += ["break put_paogi", "continue", "backtrace", "continue", "info breakpoints"]
    steps += ["print health_block.counters.epochs", "delete", "detach"]
    options = [word for step in steps for word in ("-ex", step)]
    done = run(program("gdb-multiarch"), "-nx", "-batch", *options, elf, folder=tmp_path)

    said = done.stdout + gdbserver.said + served.said
    assert re.search(r"Breakpoint 1, .*put_paogi .* at \S*sentences\.c:\d+", done.stdout), said
    assert re.search(r"#\d+ .*main \(\)", done.stdout) and "already hit 2 times" in done.stdout, said
    assert int(re.search(r"\$1 = (\d+)", done.stdout)[1]) >= 1, said

    gdbserver.process.kill()
    gdbserver.process.wait()
    flashed = run(*RIG, "flash", "--bench", served.file, folder=tmp_path)
    assert flashed.returncode == 0, flashed.stdout
