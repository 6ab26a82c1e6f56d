import pytest

from rig.bench import open_bench
from rig.jobs.doctor.examination import examine
from rig.jobs.doctor.patient import Patient


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RIG_LOCKS", str(tmp_path / "locks"))


@pytest.fixture
def doctor():
    """Examines a virtual bench. `prepare` is given the bench first."""

    def findings(faults="", *overrides, read_only=False, firmware=None, prepare=None):
        # A cold start takes 24 to 27 s.
        overrides = [f"virtual.faults={faults}", "limits.fix_wait_s=30", *overrides]
        with open_bench("virtual", overrides, firmware=firmware) as bench:
            if prepare:
                prepare(bench)
            patient = Patient(bench, read_only=read_only)
            examine(patient)
            return patient.findings

    return findings
