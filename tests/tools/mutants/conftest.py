import shutil

import pytest

from rig.record.model import RunRecord
from tools.mutants.catalogue import load_mutants
from tools.mutants.trial import CONTROL, run_trial


@pytest.fixture
def tried(tmp_path):
    """Runs one defect, and gives its trial and its record. Its files are in `tmp_path / name`."""
    if shutil.which("arm-none-eabi-gcc") is None:
        pytest.skip("arm-none-eabi-gcc is not on PATH")

    def run(name, *pytest_args):
        mutant = {CONTROL.name: CONTROL, **load_mutants()}[name]
        trial = run_trial(mutant, tmp_path / name, pytest_args=pytest_args)
        assert trial.good, f"{trial}\n{(tmp_path / name / 'log.txt').read_text(errors='replace')}"
        return trial, RunRecord.model_validate_json((tmp_path / name / "report/results.json").read_bytes())

    return run
