"""How many float epochs of a recorded drive `shape_tolerance_mm` rejects, and how many fixed ones it keeps.

    python -m benchmarks.shape_tolerance FOLDER     # holds front.ubx and side.ubx

Runs the firmware's Core on this machine, so it needs make and clang.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from rig.protocol.frames import find_frames
from rig.protocol.nav import RelPosNed, parse_nav
from tests.firmware_c.host import Harness, recorded_events

TOLERANCES_MM = (10, 20, 30, 50, 100, 300)


def vectors(path: Path) -> dict[int, RelPosNed]:
    messages = map(parse_nav, find_frames(path.read_bytes()))
    return {message.itow_ms: message for message in messages if isinstance(message, RelPosNed)}


def share(chosen: np.ndarray, among: np.ndarray) -> str:
    count, total = np.sum(chosen & among), np.sum(among)
    return f"{count:,} of {total:,} ({100 * count / max(total, 1):.1f} %)"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if not all((folder / name).is_file() for name in ("front.ubx", "side.ubx")):
        parser.error(f"{folder} does not hold front.ubx and side.ubx")
    front, side = vectors(folder / "front.ubx"), vectors(folder / "side.ubx")
    events = recorded_events(folder)

    with tempfile.TemporaryDirectory() as scratch:
        unit = Harness(Path(scratch))

        def valid(**options: int) -> np.ndarray:
            return np.array([sentence.valid for sentence in unit(events, **options).sentences])

        itows_ms = unit(events).itows_ms
        unjudged = valid()
        fixed = unjudged & [
            all(itow_ms in rover and rover[itow_ms].carrier_solution == 2 for rover in (front, side))
            for itow_ms in itows_ms
        ]
        floating = unjudged & ~fixed
        before_fix = np.cumsum(fixed) == 0
        print("| Tolerance | Floats rejected before the first fix | After it | Fixed epochs kept |")
        print("|---|---|---|---|")
        for tolerance_mm in TOLERANCES_MM:
            kept = valid(shape_tolerance_mm=tolerance_mm)
            cells = [share(~kept, floating & part) for part in (before_fix, ~before_fix)] + [
                share(kept, fixed)
            ]
            print(f"| {tolerance_mm} mm | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
