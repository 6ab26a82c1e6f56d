import os
import shutil
import socket
import subprocess
import sys
import zipfile

import pytest

from tests.drivers.analysers.bench import Logic2Bench
from tests.waveform.signals import logic2_csv, sigrok_bytes, silent, uart, write_saleae, write_saleae_chunks

EVERY_BYTE = bytes(range(256))


def test_decode_writes_the_bytes_alone_to_standard_output(rig, tmp_path):
    write_saleae(tmp_path, [silent(), uart([(0.1, EVERY_BYTE)], 9600, "odd").inverted()], 1)
    done = rig("decode", tmp_path, "--channel", 1, "--baud", 9600, "--parity", "odd", "--invert")
    assert (done.returncode, done.stdout) == (0, EVERY_BYTE)
    assert done.stderr == "Channel 1: 256 bytes, 0 framing errors, 0 parity errors.\n"


def test_decode_shows_framing_errors(rig, captures):
    done = rig("decode", captures / "ampel64_4800_8n1_frame_errors.sr", "--channel", "tx", "--baud", 4800)
    assert (done.returncode, done.stdout.hex()) == (0, "415355318136340a")
    assert "8 bytes, 3 framing errors (at 0.002" in done.stderr


def test_decode_suggests_the_other_polarity(rig, tmp_path):
    write_saleae(tmp_path, [uart([(0.1, b"$PAOGI,113648.20\r\n")], 9600).inverted()], 1)
    assert "add --invert" in rig("decode", tmp_path, "--channel", 0, "--baud", 9600).stderr


def test_a_reader_that_stops_early_is_no_failure(tmp_path):
    write_saleae(tmp_path, [uart([(0.1, EVERY_BYTE)], 9600)], 1)
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "rig", "decode", tmp_path, "--channel", "0", "--baud", "9600"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, timeout=120)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_decode_names_a_gap(rig, tmp_path):
    write_saleae_chunks(tmp_path, [uart([(0.1, b"a"), (0.5, b"b"), (0.9, b"c")], 9600)], [(0, 0.4), (0.6, 1)])
    done = rig("decode", tmp_path, "--channel", 0, "--baud", 9600)
    assert (done.returncode, done.stdout) == (0, b"ac")
    assert "lacks 0.200000 s of data in 1 gap, from 0.400000 s" in done.stderr


def test_a_truncated_file_gives_what_it_has_and_exit_2(rig, tmp_path):
    rows = logic2_csv([uart([(0.1, b"ab")], 9600)], 1).splitlines(True)
    (tmp_path / "cut.csv").write_text("".join(rows[:-3]))
    done = rig("decode", tmp_path / "cut.csv", "--channel", 0, "--baud", 9600)
    assert (done.returncode, done.stdout) == (2, b"a")
    assert "truncated" in done.stderr
    assert rig("export", tmp_path / "cut.csv", "--out", tmp_path / "out.sr").returncode == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--channel", "RX", "--baud", 9600], "Its channels are: Channel 0."),
        (["--channel", 0, "--baud", 0], "0 is not a baud"),
        (["--channel", 0, "--baud", 9600, "--parity", "mark"], "none, even, odd"),
        (["--channel", 0, "--baud", 9600, "--sample-rate", "fast"], "not a sample rate"),
    ],
)
def test_bad_arguments_exit_2(options, message, rig, tmp_path):
    done = rig("decode", write_saleae(tmp_path, [silent()], 1), *options)
    assert (done.returncode, done.stdout) == (2, b"")
    assert message in done.stderr


def test_a_sal_file_without_logic_2_says_how_to_export(rig, captures):
    with socket.socket() as shut:
        shut.bind(("127.0.0.1", 0))
        port = shut.getsockname()[1]
        done = rig("decode", captures / "cap2.sal", "--channel", 0, "--baud", 9600, "--logic2-port", port)
    assert done.returncode == 2
    assert "Export Raw Data" in done.stderr


def test_a_sal_file_is_decoded_through_logic_2(rig, tmp_path, monkeypatch):
    monkeypatch.setenv("RIG_CACHE", str(tmp_path))
    logic2, sal = Logic2Bench(), tmp_path / "saved.sal"
    try:
        with logic2.open() as analyser:
            capture = analyser.start(0.1)._capture
            for index, time in enumerate([0, *uart([(0.01, b"sal")], 9600).edges]):
                logic2.at(time, lambda index=index: logic2.pulse.drive(1 - index % 2))
            capture.wait()
            capture.save_capture(str(sal))
        with zipfile.ZipFile(sal, "w") as archive:
            archive.writestr("meta.json", "{}")
        done = rig("decode", sal, "--channel", 3, "--baud", 9600, "--logic2-port", logic2.port)
    finally:
        logic2.stand_in.stop()
    assert (done.returncode, done.stdout) == (0, b"sal")


def test_export_keeps_the_chosen_channels(rig, tmp_path, sigrok):
    write_saleae(tmp_path, [silent(), silent(), uart([(0.1, EVERY_BYTE)], 9600)], 0.5)
    done = rig("export", tmp_path, "--out", tmp_path / "new" / "out.sr", "--channel", 2, "--resample", "1M")
    assert done.returncode == 0
    assert done.stderr.endswith("out.sr: 0.5 s at 1 MS/s.\n")
    assert sigrok_bytes(tmp_path / "new" / "out.sr", "D2", 9600) == EVERY_BYTE


def test_export_spares_its_own_input(rig, captures, tmp_path):
    path = shutil.copy(captures / "hello_world_8n1_115200.sr", tmp_path)
    done = rig("export", path, "--out", path)
    assert done.returncode == 2
    assert "the capture itself" in done.stderr


def test_decode_loads_no_heavy_library(tmp_path):
    arguments = ["decode", write_saleae(tmp_path, [silent()], 1), "--channel", "0", "--baud", "9600"]
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rig", *arguments], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"rig.settings", "scipy", "matplotlib", "grpc", "pyocd", "pytest", "rich.console"}
