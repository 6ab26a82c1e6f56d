"""The process: its bench file, its addresses, its end, and clients that die."""

import os
import re
import signal
import socket
import sys
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import psutil
import pytest
import serial

from rig.errors import ProbeError
from rig.flash import Programmer, find_probe
from rig.host.clock import SystemClock
from rig.jobs.serve import served_bench
from rig.jobs.serve.served_bench import Addresses, ServedBench, settings_to_serve
from rig.scenario.motion import default_motion, fixes_of
from rig.scenario.rover_messages import rover_burst
from rig.settings.bench_file import choose_bench, load_settings
from tests.jobs.serve.served import eventually, run
from tests.warm.commands import rig_command

pytestmark = pytest.mark.waits
posix = pytest.mark.skipif(os.name == "nt", reason="Windows has neither pseudo-terminals nor these signals")

HOLDS_EVERYTHING = """
import sys, time, serial
from saleae import automation
from rig.settings.bench_file import choose_bench
from rig.flash import find_probe

settings = choose_bench(sys.argv[1]).settings
port = serial.serial_for_url(settings.receivers.front.port, exclusive=True)
port.write(b"\\xb5\\x62\\x06\\x8a\\xff")
manager = automation.Manager.connect(port=settings.analyser.port)
device = automation.LogicDeviceConfiguration(enabled_digital_channels=[0], digital_sample_rate=4_000_000)
capture = manager.start_capture(device_configuration=device)
probe = find_probe(settings.board.probe)
probe.open()
probe.lock()
probe.assert_reset(True)
print("holding", flush=True)
time.sleep(600)
"""


def rig(*arguments, served):
    done = run(*rig_command(*arguments, "--bench", served.file), folder=served.file.parent)
    assert done.returncode == 0, done.stdout
    return done.stdout


def lines_on(url, count):
    heard = bytearray()
    with serial.serial_for_url(url, 115200, timeout=0.1) as port:
        eventually(lambda: heard.extend(port.read(4096)) or heard.count(b"\n") > count, pause_s=0)
    # The first and the last may be parts of lines.
    return heard.decode().split("\r\n")[1:-1]


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_ends_it_cleanly_under_its_clients(serve, name):
    if name == "SIGHUP" and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        pytest.skip("under nohup")
    served = serve(cold=True)
    assert served.file.read_text() == served.printed
    listening = [each for each in psutil.Process(served.process.pid).net_connections() if not each.raddr]
    assert [each.laddr.ip.removeprefix("::ffff:") for each in listening] == ["127.0.0.1"] * 2

    with Programmer(find_probe(served.probe), SystemClock()) as held, serial.Serial(served.ports["base"]):
        held.open()
        served.process.send_signal(getattr(signal, name))
        assert served.process.wait(60) == 0
    assert "Stopped." in served.said and "Traceback" not in served.said
    assert not served.file.exists() and not Path(served.ports["base"]).parent.exists()


def test_the_bench_file_carries_the_settings(tmp_path):
    overrides = [
        'name=Prüfstand "2" \\ 🚜',
        "system.rate_hz=10",
        "firmware.report_point=[0.5, 0.25, 0.25]",
        "firmware.display=true",
        "limits.yaw_scatter_deg=1e-5",
        "analyser.channels.output=7",
        "virtual.faults=no-sky",
    ]
    with ServedBench(settings_to_serve(None, overrides), Addresses()) as served:
        (tmp_path / "bench.toml").write_text(served.bench_file, encoding="ascii")
    read, wanted = load_settings(tmp_path / "bench.toml"), choose_bench("virtual", overrides).settings
    addresses = {"board": True, "receivers": True, "analyser": {"port"}}
    assert read.model_dump(exclude=addresses) == wanted.model_dump(exclude=addresses)


def test_a_real_bench_lends_its_settings_only_when_named_and_never_its_devices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bench.toml").write_text(
        'board.probe = "066D"\nsystem.rate_hz = 2\npower.cycle_command = ["uhubctl"]\n'
        'analyser = { driver = "sigrok", channels.output = 6 }\n'
        'player = { front.port = "COM3", side.port = "COM4" }\n'
    )
    assert settings_to_serve(None, None).system.rate_hz == 5
    lent = settings_to_serve("bench.toml", None)
    assert (lent.system.rate_hz, lent.analyser.channels.output, lent.virtual.kind) == (2, 6, "played")
    assert (lent.board, lent.player, lent.power.cycle_command) == (None, None, ())


@posix
def test_named_addresses_are_used_refused_while_taken_and_free_after_a_kill(serve, tmp_path):
    first = serve("--links", tmp_path / "links", cold=True)
    probe_port, analyser_port = first.probe.rpartition(":")[2], first.settings["analyser"]["port"]
    named = {"--links": tmp_path / "links", "--probe-port": probe_port, "--analyser-port": analyser_port}
    for option, value in named.items():
        refused = run(*rig_command("serve", option, value), folder=tmp_path)
        assert refused.returncode == 3 and "Traceback" not in refused.stdout, refused.stdout
        assert str(value) in refused.stdout.partition("rig: ")[2]
    assert Path(first.ports["front"]).is_char_device()

    first.process.kill()
    first.process.wait()
    assert serve(*(word for pair in named.items() for word in pair)).printed == first.printed


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--out", "front"], "rig serve did not write it"),
        pytest.param(["--links", "."], "in the way", marks=posix),
        (["--set", "virtual.faults=port-busy"], "a served port cannot be made"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(tmp_path, arguments, words):
    (tmp_path / "front").write_text("mine")
    refused = run(*rig_command("serve", *arguments), folder=tmp_path)
    assert refused.returncode == 2 and words in refused.stdout, refused.stdout
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("front", "mine")]


def test_without_pseudo_terminals_it_says_so_and_offers_sockets(monkeypatch, capsys):
    monkeypatch.setattr(served_bench, "HAS_TERMINALS", False)
    with ServedBench(settings_to_serve(None, None), Addresses()) as served:
        assert served.bench_file.count('"socket://127.0.0.1:') == 5
    assert "no pseudo-terminals" in capsys.readouterr().err


def test_a_ready_bench_writes_both_lines_and_its_receivers_answer_through_sockets(serve):
    served = serve("--ready", "--sockets", "--set", "firmware.display=true")
    output = [line.split(",") for line in lines_on(served.ports["output"], 6)]
    assert {fields[0] for fields in output} == {"$PAOGI"}
    hundredths = [round(float(fields[1]) * 100) for fields in output]
    assert {(late - early) % 100 for early, late in pairwise(hundredths)} == {20}
    assert lines_on(served.ports["display"], 1)[0].startswith("YAW")
    assert "simulated" in rig("configure", served=served)


def test_the_firmware_answers_what_is_played_into_a_played_bench(serve):
    served = serve("--ready", "--set", "virtual.kind=played")
    assert "no timepulses" in served.said
    fixes, heard = iter(fixes_of(default_motion(), 3000, 5)), bytearray()
    with ExitStack() as ports:
        front, side, output = (
            ports.enter_context(serial.serial_for_url(served.ports[name], baud, timeout=0.2))
            for name, baud in (("front", 230400), ("side", 230400), ("output", 115200))
        )

        def play_an_epoch():
            fix = next(fixes)
            front.write(rover_burst(fix, "front"))
            side.write(rover_burst(fix, "side"))
            heard.extend(output.read(4096))
            return re.search(rb"\$PAOGI,.*,T\*", heard)

        assert eventually(play_an_epoch, pause_s=0)


def test_a_client_that_is_killed_leaves_everything_to_the_next(serve, start):
    served = serve("--ready")
    client = start(sys.executable, "-c", HOLDS_EVERYTHING, served.file)
    client.await_words("holding")
    with pytest.raises(ProbeError, match="is busy"):
        Programmer(find_probe(served.probe), SystemClock()).open()
    client.process.kill()
    client.process.wait()

    # It died with the reset pin held.
    assert lines_on(served.ports["output"], 2)[-1].startswith("$PAOGI")
    rig("flash", served=served)
    rig("configure", served=served)
    rig("capture", "--seconds", "1", "--out", "capture", served=served)
    assert (served.file.parent / "capture" / "digital_2.bin").stat().st_size > 1000


def test_a_client_that_is_not_pyocd_is_answered_and_holds_nothing(serve):
    served = serve()
    with socket.create_connection(("127.0.0.1", int(served.probe.rpartition(":")[2])), 60) as stranger:
        stranger.sendall(b"GET / HTTP/1.0\r\n")
        assert b"invalid request" in stranger.makefile("rb").readline()
        with Programmer(find_probe(served.probe), SystemClock()) as programmer:
            programmer.open()
            assert all(identity.simulated for identity in programmer.identities())


@posix
def test_it_says_when_it_has_lost_time(serve):
    served = serve(cold=True)
    served.process.send_signal(signal.SIGSTOP)
    SystemClock().sleep(2)
    served.process.send_signal(signal.SIGCONT)
    assert float(served.await_words(r"cannot keep real time, and has lost (\S+) s")[1]) > 0
