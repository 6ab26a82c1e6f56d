"""A run in a few lines, for the terminal and for a job summary."""

from rig.record.model import Crash, RunRecord
from rig.record.wording import counted, markdown, milliseconds, one_line
from rig.report import headline

_MOST_REASONS = 6
_MOST_WARNINGS = 4


def summary_text(record: RunRecord) -> str:
    lines = [f"{_verdict(record)}: {one_line(_subject(record))}", headline.latency_sentence(record)]
    lines += filter(None, [one_line(headline.best_setting_sentence(record))])
    lines.append(f"Tests: {headline.tally(record)}.")
    for label, text, remedy in _findings(record):
        lines.append(f"  {label}: {one_line(text)}")
        if remedy:
            lines.append(f"    {one_line(remedy)}")
    return "\n".join(lines)


def summary_markdown(record: RunRecord) -> str:
    blocks = [
        f"## {_verdict(record)}: {markdown(_subject(record))}",
        headline.latency_sentence(record),
        markdown(headline.best_setting_sentence(record)),
        f"Tests: {headline.tally(record)}.",
        "\n".join(
            f"- **{label}:** {markdown(text)}" + (f"<br>Remedy: {markdown(remedy)}" if remedy else "")
            for label, text, remedy in _findings(record)
        ),
    ]
    if record.latency and record.latency.stages:
        rows = [
            f"| {stage.name} | {milliseconds(stage.median_ms)} | {milliseconds(stage.worst_ms)} |"
            for stage in record.latency.stages
        ]
        head = f"| Stage ({headline.origin(record.simulated)}) | Median | Worst |"
        blocks.append("\n".join([head, "|---|--:|--:|", *rows]))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _verdict(record: RunRecord) -> str:
    return f"{record.verdict.upper()} ({headline.origin(record.simulated)})"


def _subject(record: RunRecord) -> str:
    commit = headline.commit_name(record.firmware)
    parts = [
        record.bench if record.kind == "imported" else f"bench {record.bench}",
        record.firmware and f"firmware {headline.firmware_name(record.firmware)}",
        commit and f"commit {commit}",
    ]
    return ", ".join(part for part in parts if part)


def crash_sentence(crash: Crash) -> str:
    place = " at ".join(filter(None, (crash.function, crash.source_line)))
    return f"{crash.cause.rstrip('.')}, in {place}" if place and place not in crash.cause else crash.cause


def _findings(record: RunRecord) -> list[tuple[str, str, str]]:
    """Label, text and remedy."""
    groups = headline.grouped_reasons(record)
    found = []
    for reason, others in groups[:_MOST_REASONS]:
        subject = one_line(reason.subject, 120) + (f" (and {others} more)" if others else "")
        text = reason.cause if reason.test_number is None else f"{subject}: {reason.cause}"
        found.append((reason.outcome, text, reason.remedy))
    if len(groups) > _MOST_REASONS:
        found.append(("more", f"{counted(len(groups) - _MOST_REASONS, 'other fault')} in the report", ""))
    found += [("crash", crash_sentence(crash), "") for crash in record.crashes[:_MOST_REASONS]]
    found += [("caveat", caveat, "") for caveat in (record.latency.caveats if record.latency else [])]
    found += [("warning", warning, "") for warning in record.warnings[:_MOST_WARNINGS]]
    if len(record.warnings) > _MOST_WARNINGS:
        more = counted(len(record.warnings) - _MOST_WARNINGS, "other warning")
        found.append(("more", f"{more} in the report", ""))
    if record.retries:
        steps = ", ".join(dict.fromkeys(retry.step for retry in record.retries))
        found.append(("retried", steps, ""))
    return found
