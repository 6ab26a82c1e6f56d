"""Names a wrong attitude by finding the mistake that reproduces it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import TYPE_CHECKING

import numpy as np

from rig.analysis import rotations
from rig.analysis.epochs import Epoch
from rig.analysis.rotations import Floats
from rig.analysis.rover_line import RoverEpoch
from rig.analysis.sorted_capture import Timeline
from rig.analysis.symptoms import Findings
from rig.protocol.nav import RelPosNed

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

TOLERANCE_DEG = 0.001
_ANGLES = ("yaw", "pitch", "roll")
_NO_VECTOR = RelPosNed(0)


@dataclass(frozen=True)
class Vectors:
    """RELPOSNED's two parts, indexed by rover (front, side), epoch and axis."""

    centimetres: Floats
    fine: Floats

    @classmethod
    def of(cls, epochs: list[Epoch]) -> Vectors:
        return cls.from_messages(
            [e.front.relposned for e in epochs], [e.side.relposned if e.side else None for e in epochs]
        )

    @classmethod
    def from_messages(cls, front: list[RelPosNed | None], side: list[RelPosNed | None]) -> Vectors:
        rovers = [[message or _NO_VECTOR for message in rover] for rover in (front, side)]
        return cls(
            np.array([[message.ned_cm for message in rover] for rover in rovers], float),
            np.array([[message.ned_fine for message in rover] for rover in rovers], float),
        )

    @property
    def metres(self) -> Floats:
        return self.centimetres / 100 + self.fine / 1e4

    def attitude(self, side_antenna: str) -> Rotation:
        front_m, side_m = self.metres
        return rotations.from_baselines(front_m, side_m, side_antenna)


def name_wrong_attitudes(
    epochs: list[Epoch], given_deg: Floats, timeline: Timeline, findings: Findings
) -> None:
    given = rotations.from_angles(given_deg)
    expected = Vectors.of(epochs).attitude(timeline.settings.firmware.side_antenna)
    expected_deg = rotations.to_angles_deg(expected)
    fits = {
        symptom: rotations.apart_deg(given, attitude) <= TOLERANCE_DEG
        for symptom, attitude in _mistakes(epochs, expected_deg, timeline)
    }
    errors_deg = rotations.apart_deg(given, expected)
    unnamed = np.ones(len(epochs), bool)

    def add(symptom: str, chosen: np.ndarray) -> None:
        first = int(np.argmax(chosen))
        sent, due = (
            ", ".join(f"{angle:.4f}" for angle in angles[first]) for angles in (given_deg, expected_deg)
        )
        example = f"{epochs[first].label}: yaw, pitch and roll are {sent}; the rovers' vectors give {due}."
        findings.add(f"sentences with {symptom}", example, int(chosen.sum()))
        unnamed[chosen] = False

    while unnamed.any():
        symptom = max(fits, key=lambda name: (fits[name] & unnamed).sum())
        # A mistake that explains only a few of many is a coincidence.
        if (fits[symptom] & unnamed).sum() * 4 < unnamed.sum():
            break
        add(symptom, fits[symptom] & unnamed)
    if unnamed.any():
        slight = errors_deg[unnamed].max() < 0.1
        add("an imprecise attitude, off by less than 0.1°" if slight else "a wrong attitude", unnamed.copy())


def _earlier(bursts: list[RoverEpoch]) -> dict[int, RelPosNed | None]:
    return {id(b): a.relposned for a, b in pairwise(burst for burst in bursts if burst.relposned)}


def _mistakes(
    epochs: list[Epoch], expected_deg: Floats, timeline: Timeline
) -> Iterator[tuple[str, Rotation]]:
    """Each with the attitude that it would give. Of two that fit equally, the first is named."""
    side_antenna = timeline.settings.firmware.side_antenna
    now = Vectors.of(epochs)
    fronts, sides = _earlier(timeline.front.epochs), _earlier(timeline.side.epochs)
    last = Vectors.from_messages(
        [fronts.get(id(e.front)) for e in epochs], [sides.get(id(e.side)) for e in epochs]
    )
    yield "the last epoch's attitude under this epoch's time", last.attitude(side_antenna)
    (front_m, side_m), (last_front_m, last_side_m) = now.metres, last.metres
    for rover, pair in (("side", (front_m, last_side_m)), ("front", (last_front_m, side_m))):
        yield (
            f"the last epoch's {rover} vector: iTOWs combined",
            rotations.from_baselines(*pair, side_antenna),
        )

    for first, second, order in ((2, 1, [0, 2, 1]), (0, 1, [1, 0, 2]), (0, 2, [2, 1, 0])):
        yield f"{_ANGLES[first]} and {_ANGLES[second]} swapped", rotations.from_angles(expected_deg[:, order])
    for signs in sorted(product((1, -1), repeat=3), key=sum, reverse=True)[1:]:
        flipped = " and ".join(name for name, sign in zip(_ANGLES, signs, strict=True) if sign < 0)
        yield f"the sign of {flipped} flipped", rotations.from_angles(expected_deg * signs)
    yield "angles in radians", rotations.from_angles(np.radians(expected_deg))
    yield "yaw counted from east", rotations.from_angles(expected_deg * (-1, 1, 1) + (90, 0, 0))
    yield "yaw turned by 180°", rotations.from_angles(np.add(expected_deg, (180, 0, 0)))

    for symptom, fine in {
        "RELPOSNED's fine parts read unsigned": now.fine % 256,
        "RELPOSNED's fine parts left out": now.fine * 0,
        "RELPOSNED's fine parts scaled wrongly": now.fine * 10,
        "RELPOSNED's fine parts stripped of their sign": np.abs(now.fine),
    }.items():
        yield symptom, Vectors(now.centimetres, fine).attitude(side_antenna)
    other_side = "left" if side_antenna == "right" else "right"
    yield f"the side antenna taken to be on the {other_side} (side_antenna)", now.attitude(other_side)
    yield "the front and side rovers swapped", rotations.from_baselines(side_m, front_m, side_antenna)
