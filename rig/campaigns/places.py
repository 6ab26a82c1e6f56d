"""Places where a position's arithmetic can go wrong."""

from rig.scenario.geometry import Layout
from rig.scenario.motion import Fix, Place, Scenario, fixes_of
from rig.scenario.trajectories import straight_line

# Each is driven through to the north-east, so the equator and the meridians are crossed.
PLACES = {
    "Oregon": Place(44.068_843, -121.314_078, 1108.563, -21.35),
    "Sydney": Place(-33.856_784, 151.215_297, 27.4, 22.1),
    "Patagonia": Place(-51.999_999_99, -69.999_999_99, 31.2, 12.3),
    "equator at Greenwich": Place(0, 0, 17.2, 17.16),
    "date line, Fiji": Place(-16.8, 180, 60.0, 52.7),
    "Dead Sea": Place(31.5, 35.5, -411.25, 19.0),
    "Maldives": Place(4.175_5, 73.509_3, -95.5, -97.0),
    "just below the ellipsoid": Place(52.3, 4.76, -0.25, 43.1),
    "Svalbard": Place(78.229_8, 15.407_8, 491.0, 31.6),
    "Andes": Place(-23.029, -67.755, 5098.0, 39.3),
}


def world_tour(layout: Layout, epochs_each: int, rate_hz: int) -> list[Fix]:
    fixes: list[Fix] = []
    for place in PLACES.values():
        path = straight_line(50, 3.0, through_s=(len(fixes) + epochs_each / 2 - 0.5) / rate_hz)
        fixes += fixes_of(Scenario(path, layout, place=place), epochs_each, rate_hz, len(fixes))
    return fixes
