"""Arrays as the series of a report's plots."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rig.record.model import Series


def series(
    label: str, x: ArrayLike, y: ArrayLike, style: Literal["line", "points", "dashed", "steps"] = "line"
) -> Series:
    """What was not measured leaves a gap."""
    values = [float(f"{value:.7g}") if math.isfinite(value) else None for value in np.asarray(y, float)]
    return Series(label=label, x=np.round(np.asarray(x, float), 4).tolist(), y=values, style=style)
