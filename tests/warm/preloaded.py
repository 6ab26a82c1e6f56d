"""What the fork server does once, for all the commands that start from it."""

import tools.mutants.warm_start  # noqa: F401
from rig.report.page import page_text
from tests.report.records import passing

# This compiles the templates and finds the font.
page_text(passing(epochs=5, plots=1))
