"""The latency verdict and report for a saved capture."""

from pathlib import Path

from rig.analysis.observation import Observation
from rig.checks.saved_capture import judge_imported, require_readable
from rig.host.progress import progress_bar, say
from rig.jobs.run import Run
from rig.jobs.saved_lines import SavedLines
from rig.record.new_run import new_record, new_run_folder, prepare_folder
from rig.settings import Settings


def analyze(lines: SavedLines, settings: Settings, out: Path | None, started_s: float) -> int:
    """Returns the exit code."""
    traffic, settings, notes = lines.read(settings)
    observation = Observation(traffic, settings, "imported")
    with progress_bar("Analysing") as progress:
        require_readable(observation)
        progress(0.6)
        record = new_record(observation.settings, "imported", simulated=None)
        record.bench = lines.path.resolve().name
        record.warnings += notes
        judge_imported(observation, record)
    # Drawing the report needs the room that an hour's epochs take.
    del observation, traffic
    say(Run(record, prepare_folder(out) if out else new_run_folder(), started_s).finish())
    return record.exit_code
