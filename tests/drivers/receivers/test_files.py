import codecs
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import UBXReader

from rig.drivers.receivers.keys import by_id, key_id
from rig.drivers.receivers.ucenter import MAX_FILE_BYTES, format_configuration, read_configuration
from rig.errors import InputError, ReceiverError
from rig.protocol.frames import ubx_frame
from rig.receivers_config import Difference

CHANGES = """# Config changes format version 1.0
[del]
[set]
  RAM CFG-UART1-BAUDRATE   0x1c200   # write value 115200 to item id 40520001 in layer 0
Flash CFG-UART1-BAUDRATE   9600
Flash CFG-NAVSPG-INFIL_MINELEV -5
  RAM CFG-TP-DUTY_TP1 12.5
  RAM CFG-NEW-THING 1  # write value 1 to item id 10990001 in layer 0
"""


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "receiver.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def test_a_real_file_is_read_as_pyubx2_reads_it_and_written_back_byte_for_byte(rover_file):
    file = read_configuration(rover_file)
    assert (len(file.values), file.version.firmware, file.warnings) == (1475, "HPG 1.32", [])
    assert format_configuration(file.version, file.values).encode() == rover_file.read_bytes()
    message = bytes.fromhex(rover_file.read_text().splitlines()[-2].split(" - ")[1])
    parsed = UBXReader.parse(ubx_frame(*message[:2], message[4:]))
    assert parsed.CFG_TP_DUTY_LOCK_TP1 == 10.0
    assert file.values[key_id("TP_DUTY_LOCK_TP1")].to_bytes(8, "little") == struct.pack("<d", 10.0)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.lower(),
        lambda text: text.replace(" ", "\t"),
        lambda text: text.replace("\n", "  \r\n\r\n"),
        lambda text: "Rover on the roof\n\n" + text.rstrip(),
        lambda text: "# Büro\n".encode("cp1252") + text.encode(),
    ],
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(rover_file, write, save):
    assert (
        read_configuration(write(save(rover_file.read_text()))).values
        == read_configuration(rover_file).values
    )


def test_a_list_of_changes_is_read(write):
    duty = int.from_bytes(struct.pack("<d", 12.5), "little")
    named = {"UART1_BAUDRATE": 115200, "NAVSPG_INFIL_MINELEV": 251, "TP_DUTY_TP1": duty}
    assert read_configuration(write(CHANGES)).values == by_id(named) | {0x10990001: 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no u-center settings"),
        ("CFG-MSG - 06 01 03 00 F0 00 01", "only the messages of older receivers"),
        ("CFG-VALGET - 06 8B 09 00 01 00 00 00 07 00", "line 1: .* cut or wrapped"),
        ("CFG-VALGET - 06 8B 09 00 01 00 00 00 07 00 05 10 0", "line 1: .* cut short"),
        ("CFG-VALGET - 06 8B 09 00 01 00 00 00 01 00 21 30 C8", "inside the value of CFG_RATE_MEAS"),
        ("CFG-VALGET - 06 8B 09 00 01 00 40 00 07 00 05 10 01", "lacks the CFG-VALGET line"),
        ("RAM CFG-RATE-MEAS 70000", "70000 is not a value"),
        ("RAM CFG-TP-TP1_ENA 2", "2 is not a value"),
        ("RAM CFG-RATE-MAES 200", "not a known key"),
        ("RAM CFG-RATE-MEAS", "has no value"),
        ("[del]\nFlash CFG-RATE-MEAS -", "line 2: .* deletes none"),
        ("RAM CFG-RATE-MEAS 200\nRAN CFG-RATE-NAV 1", "line 2: .* neither"),
        pytest.param(" " * (MAX_FILE_BYTES + 1), "larger than", id="too large"),
    ],
)
def test_a_bad_file_names_its_fault(write, content, message):
    with pytest.raises(InputError, match=message):
        read_configuration(write(content))


def test_a_file_cut_between_lines_is_warned_of(rover_file, write):
    file = read_configuration(write("\n".join(rover_file.read_text().splitlines()[:9])))
    assert "cut short" in file.warnings[0]


@given(st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, rover_file, draws):
    lines = rover_file.read_bytes().splitlines(keepends=True)
    raw = bytearray(draws.draw(st.sampled_from([b"".join(lines[:2]), CHANGES.encode()])))
    at = draws.draw(st.integers(0, len(raw)))
    raw[at : at + draws.draw(st.integers(0, 9))] = draws.draw(st.binary(max_size=4))
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    path.write_bytes(raw)
    try:
        assert read_configuration(path).values
    except InputError as error:
        assert str(path) in error.cause


def test_a_backup_puts_back_both_what_ran_and_what_was_saved(scripted, tmp_path):
    front = scripted.front
    front.reached_by = "UART1"
    front.layers[2][key_id("RATE_MEAS")] = 500
    front.ram[key_id("RATE_MEAS")] = 250
    before = dict(front.ram), front.layers[7] | front.layers[2]
    receivers = scripted.driver()
    receivers.configure(save=True, backup_folder=tmp_path / "first")
    (folder,) = (tmp_path / "first").iterdir()

    assert Difference("CFG_RATE_MEAS", 200, 250) in receivers.restore(folder, dry_run=True)["front"]
    assert front.ram[key_id("RATE_MEAS")] == 200
    receivers.restore(folder)
    assert (front.ram, front.layers[2][key_id("RATE_MEAS")]) == (before[0], 200)
    receivers.restore(folder, save=True, backup_folder=tmp_path / "second")
    assert (front.ram, front.layers[7] | front.layers[2]) == before
    assert len(list(tmp_path.glob("second/*/*.txt"))) == 6


@pytest.mark.parametrize(("port", "other"), [("USB", "UART1"), ("UART1", "USB")])
def test_a_file_cannot_lock_the_rig_out(scripted, write, port, other):
    scripted.base.reached_by = port
    scripted.base.ram[key_id("UART1_BAUDRATE")] = 38400
    text = "RAM CFG-USBOUTPROT-UBX 0\nRAM CFG-UART1OUTPROT-UBX 0\nRAM CFG-SEC-CFG_LOCK 1\nRAM 0x10990001 1"
    receivers = scripted.driver()
    assert receivers.apply_file("base", write(text)) == [Difference(f"CFG_{other}OUTPROT_UBX", 1, 0)]
    lacking, lock, cut = receivers.warnings
    assert "0x10990001, which HPG 1.32 does not have" in lacking
    assert "CFG_SEC_CFG_LOCK" in lock
    assert f"would cut off {port}" in cut


def test_a_key_that_depends_on_another_is_not_blamed_for_a_nak(scripted, write):
    precise, compatible, limited = map(key_id, ("NMEA_HIGHPREC", "NMEA_COMPAT", "NMEA_LIMIT82"))
    scripted.side.refuses = lambda values, result: result[limited] or (result[precise] and result[compatible])
    path = write("RAM CFG-NMEA-COMPAT 1\nRAM CFG-NMEA-HIGHPREC 0\nRAM CFG-NMEA-LIMIT82 1")
    with pytest.raises(ReceiverError, match="for CFG_NMEA_LIMIT82 = 1 in RAM"):
        scripted.driver().apply_file("side", path)


def test_another_models_file_is_refused(scripted, rover_file, write):
    text = rover_file.read_text().replace(b"F9P".hex(" ").upper(), b"F9T".hex(" ").upper(), 1)
    with pytest.raises(InputError, match="saved from a ZED-F9T"):
        scripted.driver().apply_file("side", write(text))
