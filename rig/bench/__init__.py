"""The steps in order, on real or virtual devices. `opening` chooses which."""

from rig.bench.capturing import MAIN_CAPTURE_S
from rig.bench.fixture import Bench
from rig.bench.opening import open_bench, open_chosen_bench

__all__ = ["MAIN_CAPTURE_S", "Bench", "open_bench", "open_chosen_bench"]
