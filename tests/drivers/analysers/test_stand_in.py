"""The stand-in on its own: what it records, and what it refuses of Saleae's client."""

import random
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
from saleae import automation

from rig.drivers.analysers.logic2_client import Logic2Client, Timeouts
from rig.virtual.logic2 import DEVICE_ID
from tests.drivers.analysers.bench import Logic2Bench, levels, read_export

# From the start of the recording to the return of `start`.
LEAD_IN_S = 0.002


def decoded_by_sigrok(folder, baud, rate_hz=4_000_000):
    raw = folder / "samples.raw"
    raw.write_bytes(levels(folder, 0, rate_hz).astype(np.uint8).tobytes())
    command = ["sigrok-cli", "-I", f"binary:numchannels=1:samplerate={rate_hz}", "-i", str(raw)]
    command += ["-P", f"uart:rx=0:baudrate={baud}", "-B", "uart=rx"]
    return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout


def test_sigrok_reads_back_the_bytes_that_were_sent(logic2, tmp_path):
    data = random.Random(1).randbytes(600)
    with logic2.open() as analyser:
        recording = analyser.start(0.05)
        logic2.uart.send(data[:200], 230400)
        logic2.uart.send(data[200:400], 230400)
        logic2.at(0.03, lambda: logic2.uart.send(data[400:], 230400 * 1.0016))
        recording.finish(tmp_path)
    assert decoded_by_sigrok(tmp_path, 230400) == data


def test_a_burst_that_is_cut_keeps_only_its_finished_bytes(logic2, tmp_path):
    with logic2.open() as analyser:
        recording = analyser.start(0.05)
        logic2.uart.send(b"0123456789", 9600)
        logic2.uart.send(b"queued", 9600)
        logic2.at(0.0045, logic2.uart.cut)
        logic2.at(0.02, lambda: logic2.uart.send(b"ok", 9600))
        recording.finish(tmp_path)
    assert decoded_by_sigrok(tmp_path, 9600) == b"0123ok"


def test_a_burst_across_both_ends_is_clipped(logic2, tmp_path):
    # A zero at 1000 baud is 9 ms low and 1 ms high.
    logic2.uart.send(bytes(10), 1000)
    logic2.clock.sleep(0.013)
    logic2.capture(tmp_path, seconds=0.02)
    level, _, edges = read_export(tmp_path, 0)
    assert level == 0
    assert edges == pytest.approx([0.006, 0.007, 0.016, 0.017], abs=1e-9)


def test_edges_wait_for_the_next_sample_and_a_pulse_between_samples_is_unseen(logic2, tmp_path):
    logic2.pulse.drive(1)
    with logic2.open() as analyser:
        recording = analyser.start(1)
        for at_s, level in [(0.1000001, 0), (0.2, 1), (0.30000005, 0), (0.30000015, 1), (5, 0)]:
            logic2.at(at_s - LEAD_IN_S, lambda level=level: logic2.pulse.drive(level))
        logic2.clock.sleep(6)
        recording.finish(tmp_path)
    level, end_s, edges = read_export(tmp_path, 3)
    assert (level, end_s, edges.tolist()) == (1, 1, [0.10000025, 0.2])


def test_a_channel_on_nothing_is_flat_and_wires_can_be_moved(logic2, tmp_path):
    logic2.stand_in.channels[1] = logic2.stand_in.channels.pop(0)
    logic2.at(0.5, lambda: logic2.uart.send(b"U", 9600))
    logic2.capture(tmp_path)
    assert [len(read_export(tmp_path, channel)[2]) for channel in range(3)] == [0, 10, 0]


def test_a_long_capture_is_whole_and_the_same_every_time(tmp_path):
    for name in "ab":
        bench = Logic2Bench()
        for epoch in range(300):
            bench.at(0.05 + epoch * 0.2, lambda bench=bench: bench.uart.send(b"U" * 300, 230400))
        bench.capture(tmp_path / name, seconds=60)
        bench.stand_in.stop()
    first, second = (read_export(tmp_path / name, 0)[2] for name in "ab")
    assert len(first) == 300 * 300 * 10
    assert np.array_equal(first, second) and (np.diff(first) > 0).all()


@pytest.fixture
def client(logic2):
    with Logic2Client(logic2.port, Timeouts(call_s=60)) as client:
        yield client


def start(client, seconds=1, device_id=DEVICE_ID, **changes):
    device = {"enabled_digital_channels": [0], "digital_sample_rate": 4_000_000} | changes
    mode = automation.TimedCaptureMode(seconds) if seconds else automation.ManualCaptureMode()
    return client.start_capture(
        device_id=device_id,
        device_configuration=automation.LogicDeviceConfiguration(**device),
        capture_configuration=automation.CaptureConfiguration(capture_mode=mode),
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"digital_sample_rate": 6_250_000},
        {"digital_threshold_volts": 3.3},
        {"enabled_digital_channels": [8]},
        {"enabled_digital_channels": []},
        {"seconds": -1},
    ],
    ids=str,
)
def test_it_refuses_what_a_logic_8_cannot_do(client, changes):
    with pytest.raises(automation.InvalidRequestError):
        start(client, **changes)


def test_it_refuses_calls_out_of_order(client, tmp_path):
    with pytest.raises(automation.MissingDeviceError):
        start(client, device_id="other")
    capture = start(client)
    with pytest.raises(automation.InternalServerError):
        start(client)
    with pytest.raises(automation.InvalidRequestError, match="still recording"):
        capture.export_raw_data_binary(str(tmp_path))
    capture.wait()
    with pytest.raises(automation.InvalidRequestError):
        capture.stop()
    capture.close()
    with pytest.raises(automation.InvalidRequestError, match="does not exist"):
        capture.export_raw_data_binary(str(tmp_path))


def test_a_manual_capture_runs_until_stopped_and_a_relative_export_is_lost(
    logic2, client, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    capture = start(client, seconds=None)
    logic2.clock.sleep(3 - LEAD_IN_S)
    capture.stop()
    capture.export_raw_data_binary(".")
    assert list(tmp_path.glob("*.bin")) == []
    capture.export_raw_data_binary(str(tmp_path))
    assert read_export(tmp_path, 0)[1] == 3


def test_stopping_the_server_ends_a_wait(logic2, client):
    capture = start(client, seconds=1e8)
    waiting = threading.Event()
    logic2.at(1, waiting.set)
    with ThreadPoolExecutor() as pool:
        wait = pool.submit(capture.wait)
        assert waiting.wait(60)
        logic2.stand_in.stop()
        assert wait.exception(60).code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)
    assert logic2.uart.listeners == []
