"""The manual keeps up with the product."""

import re
import subprocess
import sys

import pytest
import typer

from rig.cli.app import _application
from rig.settings.bench_file import _FIELDS
from rig.virtual.named_faults import fault_table
from tests.checkout import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", text(page)):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), target


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text("README.md")] == []


def test_every_command_and_option_is_named():
    commands = typer.main.get_command(_application()).commands
    manual = "\n".join(map(text, PAGES))

    assert [name for name in commands if f"`rig {name}" not in text("docs/commands.md")] == []
    options = {parameter.opts[0] for command in commands.values() for parameter in command.params}
    assert [option for option in sorted(options) if option.startswith("--") and option not in manual] == []


def test_every_setting_and_simulated_fault_is_named():
    assert [key for key in _FIELDS if key.rpartition(".")[2] not in text("docs/bench-file.md")] == []
    assert [name for name in fault_table() if f"`{name}`" not in text("docs/virtual-bench.md")] == []


def test_help_and_an_unrelated_pytest_run_load_none_of_the_heavy_libraries():
    program = (
        "import sys, rig.plugin, rig.cli.app\n"
        "rig.cli.app._application()\n"
        "print(*{'numpy', 'scipy', 'matplotlib', 'pyocd', 'unicorn', 'grpc', 'pyubx2'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=120)

    assert (done.returncode, done.stdout.strip()) == (0, "")
