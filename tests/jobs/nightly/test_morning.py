import json
from datetime import UTC, datetime, timedelta

from rig.jobs.nightly.morning import publish
from rig.record.model import CaseResult, FirmwareInfo, Measurement, RunRecord
from rig.report.run_files import write_results
from tests.jobs.nightly.nights import FAILS, write_bench


def past_night(reports, days_ago, turnaround_ms):
    started = datetime.now(UTC) - timedelta(days=days_ago)
    figure = Measurement(name="turnaround", value=turnaround_ms, unit="ms", trend="turnaround")
    record = RunRecord(
        simulated=False,
        bench="roof",
        kind="live",
        started_utc=f"{started:%Y-%m-%dT%H:%M:%SZ}",
        firmware=FirmwareInfo(
            file="unit.elf", sha256=f"{days_ago:064}", commit=f"c0de{days_ago:03}" + "0" * 33
        ),
        tests=[CaseResult(id="test_latency", measurements=[figure])],
    )
    folder = reports / f"{started:%Y%m%dT%H%M%SZ}"
    write_results(record, folder)
    (folder / "capture").mkdir()
    (folder / "capture" / "digital_0.bin").write_bytes(b"edges")
    return record, folder


def test_a_regression_is_told_with_its_commit_and_old_captures_go(tmp_path, monkeypatch, capsys):
    summary, outputs, reports = tmp_path / "summary", tmp_path / "outputs", tmp_path / "reports"
    summary.write_text("An earlier step's words\n")
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(summary))
    monkeypatch.setenv("GITHUB_OUTPUT", str(outputs))
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    nights = [past_night(reports, days, 0.2 if days <= 3 else 0.1) for days in range(20, -1, -1)]
    publish(*nights[-1], reports)
    said = capsys.readouterr().err
    (annotation,) = (line for line in said.splitlines() if line.startswith("::warning title=Regression::"))
    assert "100 %25" in annotation and "c0de003" in annotation
    text = summary.read_text(encoding="utf-8")
    assert text.startswith("An earlier step's words\n## PASS") and "c0de003" in text
    assert "regressions=1\n" in outputs.read_text()
    oldest, newest = nights[0][1], nights[-1][1]
    assert not (oldest / "capture").exists() and (newest / "capture" / "digital_0.bin").exists()
    assert json.loads((oldest / "results.json").read_text())["verdict"] == "pass"


def test_a_history_that_cannot_be_written_costs_neither_verdict_nor_summary(start, tmp_path):
    (tmp_path / "reports-night" / "index.html").mkdir(parents=True)
    files = {"GITHUB_STEP_SUMMARY": str(tmp_path / "summary"), "GITHUB_OUTPUT": str(tmp_path / "outputs")}
    night = start("--bench", write_bench(tmp_path / "roof.toml"), tests=FAILS, environment=files)
    night.ends(1)
    summary = (tmp_path / "summary").read_text(encoding="utf-8")
    assert summary.startswith("## FAIL") and "The history was not updated" in summary
    outputs = dict(line.split("=", 1) for line in (tmp_path / "outputs").read_text().splitlines())
    assert outputs == {"verdict": "fail", "regressions": "", "folder": str(night.folder), "history": ""}
