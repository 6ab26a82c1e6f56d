from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from rig.cli.commands import backup, restore
from rig.drivers.receivers.keys import key_id
from rig.errors import InputError


@pytest.fixture
def bench(scripted, monkeypatch):
    @contextmanager
    def open_bench(*_):
        with scripted.driver() as receivers:
            yield SimpleNamespace(receivers=receivers, label=" (simulated)")

    monkeypatch.setattr("rig.bench.open_bench", open_bench)
    return scripted


def test_backup_prints_the_folder_that_restore_takes(bench, tmp_path, capsys):
    backup.command(tmp_path)
    (folder,) = tmp_path.iterdir()
    assert capsys.readouterr().out == f"{folder}\n"
    bench.side.ram[key_id("RATE_MEAS")] = 200
    restore.command(folder)
    printed = capsys.readouterr()
    assert printed.out == "side\tCFG_RATE_MEAS\t200 -> 1000\n"
    assert "1 settings changed and verified (simulated)." in printed.err
    with pytest.raises(InputError, match=f"newest backup inside it is .*{folder.name}"):
        restore.command(tmp_path)


def test_restore_gives_a_file_to_one_role_and_says_what_it_left_out(bench, tmp_path, capsys):
    path = tmp_path / "changes.txt"
    path.write_text("RAM CFG-RATE-MEAS 500\nRAM CFG-SEC-CFG_LOCK 1\n")
    with pytest.raises(InputError, match="--role"):
        restore.command(path)
    assert not any(device.requests for device in bench.devices)
    restore.command(path, role="Front")
    assert [device.ram[key_id("RATE_MEAS")] for device in bench.devices] == [1000, 500, 1000]
    assert "left out CFG_SEC_CFG_LOCK" in capsys.readouterr().err
