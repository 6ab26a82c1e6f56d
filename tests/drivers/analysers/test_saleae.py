from pathlib import Path

import pytest

from rig.errors import AnalyserError, InputError
from rig.logic_capture import list_analysers, sal_to_binary
from rig.virtual.logic2_models import LOGIC_8, LOGIC_PRO_8, LOGIC_PRO_16, DeviceModel
from tests.drivers.analysers.bench import read_export

FIVE_FILES = [f"digital_{channel}.bin" for channel in range(5)]


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_capture_leaves_five_whole_files_and_nothing_open(logic2, tmp_path):
    seen = []
    with logic2.open() as analyser:
        assert analyser.identity().simulated
        analyser.start(12).finish(tmp_path / "out", seen.append)
    assert names(tmp_path / "out") == FIVE_FILES
    assert [read_export(tmp_path / "out", channel)[1] for channel in range(5)] == [12] * 5
    assert seen == sorted(seen) and seen[0] == 0 and seen[-1] == 1 and len(seen) > 20
    assert logic2.stand_in.open_captures == 0
    assert logic2.uart.listeners == logic2.pulse.listeners == []


def test_a_relative_folder_that_does_not_exist_is_filled(logic2, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    logic2.capture(Path("new folder/größe"))
    assert names(tmp_path / "new folder/größe") == FIVE_FILES


def test_a_capture_replaces_the_whole_of_an_earlier_one(logic2, tmp_path):
    out = tmp_path / "out"
    logic2.capture(out, channels={"output": 7})
    (out / "notes.txt").write_text("mine")
    logic2.capture(out)
    assert names(out) == [*FIVE_FILES, "notes.txt"]


@pytest.mark.parametrize(
    ("model", "baud", "rate_hz", "volts"),
    [
        (LOGIC_8, 9600, 4_000_000, 0),
        (LOGIC_8, 230400, 4_000_000, 0),
        (LOGIC_8, 921600, 8_000_000, 0),
        (LOGIC_PRO_8, 921600, 10_000_000, 3.3),
        (LOGIC_PRO_16, 460800, 4_000_000, 3.3),
    ],
)
def test_rate_and_threshold_suit_the_model_and_the_baud(logic2, tmp_path, model, baud, rate_hz, volts):
    logic2.stand_in.devices = {"A1": model}
    logic2.capture(tmp_path, baud=baud)
    sent = logic2.stand_in.last_start_request.logic_device_configuration
    assert (sent.digital_sample_rate, sent.digital_threshold_volts) == (rate_hz, volts)


def test_a_refused_rate_is_replaced_by_one_that_logic_2_lists(logic2, tmp_path):
    logic2.stand_in.devices = {"A1": DeviceModel(LOGIC_8.device_type, 8, (1000, 6250, 25_000))}
    logic2.capture(tmp_path)
    assert logic2.stand_in.last_start_request.logic_device_configuration.digital_sample_rate == 6_250_000


def test_the_users_own_rate_is_never_replaced(logic2, tmp_path):
    with pytest.raises(AnalyserError, match=r"Allowed sample rates.*4000000"):
        logic2.capture(tmp_path, sample_rate_hz=3_000_000)


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (LOGIC_8, {"threshold_volts": 3.3}, "cannot be set to a threshold"),
        (LOGIC_PRO_8, {"threshold_volts": 2.5}, "1.2, 1.8, 3.3"),
        (LOGIC_8, {"channels": {"output": 8}}, "no channel 8"),
        (LOGIC_8, {"sample_rate_hz": 1_000_000, "baud": 921600}, "too few"),
        (LOGIC_8, {"seconds": 0}, "cannot last"),
        (LOGIC_8, {"seconds": float("nan")}, "cannot last"),
    ],
)
def test_settings_that_cannot_work_are_refused_first(logic2, tmp_path, model, changes, message):
    logic2.stand_in.devices = {"A1": model}
    with pytest.raises(InputError, match=message):
        logic2.capture(tmp_path, **changes)
    assert logic2.stand_in.last_start_request is None


def test_logic_2s_simulation_devices_are_never_used(logic2):
    logic2.stand_in.devices = {"F4241": LOGIC_PRO_16}
    with pytest.raises(AnalyserError, match="sees no analyser"):
        logic2.open()
    with pytest.raises(AnalyserError, match="simulation devices"):
        logic2.open(device="f4241")


def test_one_of_several_devices_must_be_named(logic2, tmp_path):
    logic2.stand_in.devices = {"A1": LOGIC_8, "B2": LOGIC_PRO_8}
    with pytest.raises(AnalyserError, match="several analysers: A1, B2"):
        logic2.open()
    with pytest.raises(AnalyserError, match="no analyser B, only A1, B2"):
        logic2.open(device="B")
    logic2.capture(tmp_path, device="b2")
    assert logic2.stand_in.last_start_request.device_id == "B2"


def test_a_device_that_is_still_starting_is_waited_for(logic2):
    logic2.stand_in.faults.no_device = True
    logic2.at(3, lambda: setattr(logic2.stand_in.faults, "no_device", False))
    with logic2.open() as analyser:
        assert analyser.identity().model == "Saleae Logic 8"


def test_a_proxy_in_the_environment_is_not_used(logic2, tmp_path, monkeypatch):
    # The stand-in is no proxy, so going through this one could only fail.
    monkeypatch.setenv("grpc_proxy", f"http://127.0.0.1:{logic2.port}")
    for name in ("no_proxy", "no_grpc_proxy"):
        monkeypatch.delenv(name, raising=False)
    logic2.capture(tmp_path / "out")
    assert names(tmp_path / "out") == FIVE_FILES


def test_abort_and_close_free_the_capture(logic2):
    with logic2.open() as analyser:
        recording = analyser.start(60)
        recording.abort()
        recording.abort()
        assert logic2.stand_in.open_captures == 0
        analyser.start(60)
        analyser.start(60)
        assert logic2.stand_in.open_captures == 1
    assert logic2.stand_in.open_captures == 0


def test_analysers_are_listed_for_a_bench_file(logic2):
    found = list_analysers(logic2.port, sigrok_driver="demo")
    assert [(each.driver, each.device) for each in found] == [
        ("saleae", "SIMULATED-LOGIC"),
        ("sigrok", "demo"),
    ]
    logic2.stand_in.faults.absent = True
    assert [each.driver for each in list_analysers(logic2.port, sigrok_driver="demo")] == ["sigrok"]


def test_a_sal_file_is_opened_through_logic_2(logic2, tmp_path):
    with logic2.open() as analyser:
        capture = analyser.start(2)._capture
        logic2.at(0.998, lambda: logic2.pulse.drive(1))
        capture.wait()
        capture.save_capture(str(tmp_path / "saved.sal"))
    sal_to_binary(tmp_path / "saved.sal", tmp_path / "out", logic2.port)
    assert names(tmp_path / "out") == FIVE_FILES
    assert read_export(tmp_path / "out", 3)[2].tolist() == [1.0]
    assert logic2.stand_in.open_captures == 0


def test_a_sal_file_that_cannot_be_opened_is_an_input_error(logic2, tmp_path):
    sal = tmp_path / "other.sal"
    with pytest.raises(InputError, match="no file"):
        sal_to_binary(sal, tmp_path / "out", logic2.port)
    sal.write_bytes(b"PK")
    with pytest.raises(InputError, match="could not open other"):
        sal_to_binary(sal, tmp_path / "out", logic2.port)
    logic2.stand_in.faults.absent = True
    with pytest.raises(InputError, match="Export Raw Data"):
        sal_to_binary(sal, tmp_path / "out", logic2.port)
