"""A kite surface: a row of profiles down the dip, each a line of (lon, lat, depth) points.

As in OpenQuake, neighbours are joined at equal distances down them, so the surface between two ends with the shorter.
"""

import bisect
import itertools
import math
from collections.abc import Sequence

from ..kernels.sphere import EARTH_RADIUS

Point = tuple[float, ...]
_UNEVEN = 1.0  # km by which a profile may be longer than its neighbour, and still be joined to it from end to end
_OFF_A_BEND = 0.05  # km by which the surface may miss a profile's point


class _Profile:
    def __init__(self, points: Sequence[Point]) -> None:
        self.points = points
        self.marks = [0.0, *itertools.accumulate(itertools.starmap(_km_between, itertools.pairwise(points)))]
        self.length = self.marks[-1]

    def at(self, km: float) -> Point:
        if km >= self.length:
            return self.points[-1]
        index = bisect.bisect_right(self.marks, km) - 1
        share = (km - self.marks[index]) / (self.marks[index + 1] - self.marks[index])
        return _between(self.points[index], self.points[index + 1], share)


def kite_edges(profiles: Sequence[Sequence[Point]]) -> list[list[Point]]:
    """The edges along the strike, from the top one down. There are as few as will follow the profiles' bends."""
    columns: dict[tuple[_Profile, float], None] = {}  # each profile with the km that are used, to either side of it
    for pair in itertools.pairwise(map(_Profile, profiles)):
        shorter = min(profile.length for profile in pair)
        for profile in pair:
            columns[profile, profile.length if profile.length < shorter + _UNEVEN else shorter] = None
    fractions = [0.0, *_bends(list(columns), 0, 1), 1.0]
    return [[profile.at(fraction * km) for profile, km in columns] for fraction in fractions]


def _bends(columns: list[tuple[_Profile, float]], top: float, bottom: float) -> list[float]:
    """The fractions of the way down, between two, that need an edge (Douglas and Peucker 1973)."""
    misses = []
    for profile, km in columns:
        start, end = top * km, bottom * km
        for mark, point in zip(profile.marks, profile.points):
            if start < mark < end:
                on_chord = _between(profile.at(start), profile.at(end), (mark - start) / (end - start))
                misses.append((_km_between(point, on_chord), mark / km))
    miss, fraction = max(misses, default=(0, 0))
    if miss <= _OFF_A_BEND:
        return []
    return [*_bends(columns, top, fraction), fraction, *_bends(columns, fraction, bottom)]


def _degrees_east(start: Point, end: Point) -> float:
    return (end[0] - start[0] + 180) % 360 - 180


def _km_between(start: Point, end: Point) -> float:
    east = _degrees_east(start, end) * math.cos(math.radians((start[1] + end[1]) / 2))
    return math.hypot(EARTH_RADIUS * math.radians(math.hypot(east, end[1] - start[1])), end[2] - start[2])


def _between(start: Point, end: Point, share: float) -> Point:
    steps = _degrees_east(start, end), end[1] - start[1], end[2] - start[2]
    return tuple(value + share * step for value, step in zip(start, steps))
