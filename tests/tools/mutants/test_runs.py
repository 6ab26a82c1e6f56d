"""A few defects through the whole rig, and what its report says of crashes and coverage."""

import pytest

from tests.report.browser import chromium, opened

FLASH = range(0x08000000, 0x08100000)
STACK = range(0x20000000, 0x20002000)


def line_of(source, file, text):
    """Counted in the source itself, so that the rig's reading of the ELF has something to answer to."""
    lines = (source / file).read_text().splitlines()
    (number,) = (number for number, line in enumerate(lines, 1) if text in line)
    return number


def marked_place(folder, file):
    return f"{file}:{line_of(folder / 'source', file, '/* here */')}"


@pytest.mark.parametrize("name", ["one-in-100-late", "baud-9600"])
def test_a_defect_is_caught_and_the_run_stops_there(name, tried):
    trial, record = tried(name)

    assert trial.result == "caught"
    assert [case.id for case in record.tests] == [trial.test]


def test_a_hard_fault_is_explained_in_the_record_and_on_the_page(tried, tmp_path):
    _, record = tried("hard-fault")

    (crash,) = record.crashes
    place = marked_place(tmp_path / "hard-fault", "Core/Src/solution.c")
    assert crash.cause == "Hard fault: a bus error on a data access, at 0x30000000"
    assert (crash.function, crash.source_line) == ("solve_epoch", place)
    # PRECISERR and BFARVALID, forced to a hard fault.
    assert [crash.registers[name] for name in ("cfsr", "hfsr", "bfar")] == [0x8200, 1 << 30, 0x30000000]
    assert crash.registers["pc"] in FLASH
    assert crash.registers["sp"] in STACK
    with chromium() as browser, opened(browser, tmp_path / "hard-fault/report/report.html") as page:
        shown = page.locator("#crashes").inner_text()
    for words in (crash.cause, "solve_epoch", place, f"0x{crash.registers['pc']:08X}"):
        assert words in shown


def test_a_stack_overflow_is_placed_at_the_recursive_call(tried, tmp_path):
    _, record = tried("stack-overflow")

    (crash,) = record.crashes
    place = marked_place(tmp_path / "stack-overflow", "Core/Src/solution.c")
    assert (crash.cause, crash.function, crash.source_line) == ("Stack overflow", "unwind", place)
    assert crash.registers["sp"] < STACK.start
    assert crash.registers["lr"] in FLASH


def test_a_watchdog_reset_is_placed_at_the_loop_that_hung(tried, tmp_path):
    _, record = tried("hang")

    (crash,) = record.crashes
    assert crash.cause == "Watchdog reset: the main loop stopped"
    assert crash.function == "report_epoch"
    assert crash.source_line == marked_place(tmp_path / "hang", "Core/Src/unit.c")
    assert crash.registers["pc"] in FLASH
    assert crash.registers["sp"] in STACK


def test_a_passing_run_has_the_lines_that_ran_and_those_that_did_not(tried, tmp_path):
    _, record = tried("control", "-k", "test_latency.py")

    coverage = {entry.file: entry for entry in record.coverage}
    for file, text, runs in [
        ("Core/Src/unit.c", "unit->counters->sentences++;", True),
        ("Core/Src/unit.c", "unit->counters->dropped_sentences++;", False),
        ("Core/Src/sentences.c", 'put_text(out, "$PAOGI")', True),
        ("Core/Src/sentences.c", 'put_text(out, "$PRIGQ")', False),
        ("Drivers/Src/serial.c", "transmitter->busy = false;", True),
        ("Drivers/Src/crash.c", "record->cfsr = SCB_CFSR;", False),
    ]:
        line, entry = line_of(tmp_path / "control/source", file, text), coverage[file]
        assert (line in entry.executed_lines, line in entry.missed_lines) == (runs, not runs), text
    assert record.crashes == []
    assert "Firmware line coverage" in (tmp_path / "control/report/report.html").read_text("utf-8")
