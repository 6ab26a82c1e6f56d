"""The rules of the layout that import-linter cannot state."""

from collections import Counter

from tests.checkout import ROOT

MODULES = [path for path in (ROOT / "rig").rglob("*.py") if not path.name.startswith("__")]


def test_only_the_drivers_and_the_errors_are_loose():
    loose = {path.stem for path in MODULES if path.parent == ROOT / "rig"}

    assert loose == {"errors", "flash", "logic_capture", "receivers_config"}


def test_no_folder_holds_more_than_twenty_modules():
    counts = Counter(path.parent for path in [*MODULES, *(ROOT / "tests").rglob("[!_]*.py")])

    assert [folder for folder, count in counts.items() if count > 20] == []


def test_no_two_modules_share_a_name():
    # A command's file has the command's name.
    counts = Counter(path.name for path in MODULES if path.parent.name != "commands")

    assert [name for name, count in counts.items() if count > 1] == []
