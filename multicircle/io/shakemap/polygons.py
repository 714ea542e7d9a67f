"""ShakeMap's rupture polygons: a ring goes along the top edge, and back along the bottom one."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError, located
from ...sources.frame import MAX_VERTICES, Frame, arc, unit_vectors
from ..text import to_number

_NEAR = 100.0  # km from the epicentre within which a fault could be its own
_CLEARLY = 3  # times nearer, or flatter, for one reading to be preferred to another
_LEAST_AGREEMENT = 0.5  # cosine of the angle between a top segment and the bottom one under it


def fault_rings(text: str) -> list[np.ndarray]:
    """The polygons of a fault text file, with the columns as they stand."""
    rings: list[list[list[float]]] = [[]]
    for index, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0].strip()
        if line.startswith(">"):
            rings.append([])
        elif line:
            with located(f"line {index}"):
                cells = re.split(r"[\s,;]+", line.strip(",;"))
                if len(cells) != 3:
                    raise InputError(f"expected lon, lat and depth, not {line!r:.50}")
                rings[-1].append([to_number("each value", cell) for cell in cells])
    if not any(rings):
        raise InputError("there are no points in it")
    return [np.array(ring) for ring in rings if ring]


def lon_first(rings: list[np.ndarray], lon: float, lat: float) -> list[np.ndarray]:
    """Older files have lat before lon. The order that puts the fault at the epicentre is the right one."""
    swapped = [ring[:, [1, 0, 2]] for ring in rings]
    gap_as_given, gap_swapped = _gap(rings, lon, lat), _gap(swapped, lon, lat)
    nearer, further = sorted((gap_as_given, gap_swapped))
    if further < _NEAR and further < _CLEARLY * nearer:
        raise InputError("the fault is near the epicentre whether lon or lat comes first; give it as rupture.json")
    return rings if gap_as_given <= gap_swapped else swapped


def _gap(rings: list[np.ndarray], lon: float, lat: float) -> float:
    lons, lats, _ = np.concatenate(rings).T
    if np.abs(lats).max() > 90:
        return np.inf
    return float(arc(unit_vectors(lons, lats), unit_vectors(lon, lat)).min())


def strands_of(rings: Sequence[object]) -> list[list[list[list[float]]]]:
    """The top and bottom edge of each ring, wherever it starts and whichever way it winds."""
    try:
        arrays = [np.array(ring, float).reshape(len(ring), 3) for ring in rings]  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError("each point of a polygon needs lon, lat and depth") from None
    if sum(map(len, arrays)) > MAX_VERTICES:
        raise InputError(f"the rupture has more than {MAX_VERTICES:,} points, which is the limit")
    strands = []
    for index, ring in enumerate(arrays, 1):
        with located(f"polygon {index}"):
            strands.append([edge.tolist() for edge in _edges(_without_repeats(ring))])
    return strands


def _without_repeats(ring: np.ndarray) -> np.ndarray:
    """A polygon without its repeated points, the one that closes it included."""
    differs_from_next = (ring != np.roll(ring, -1, axis=0)).any(axis=1)
    return ring[differs_from_next]


class _Split(NamedTuple):
    start: int
    slope: float
    """The slope of the top and bottom edges, in km of depth per km along them."""


def _edges(ring: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order as given is kept if it is valid.

    A plunging fault can also be read with one of its ends as the top. So a ring that starts elsewhere, or winds the
    other way, may look valid as given; it is told by another reading whose edges are clearly flatter.
    """
    if len(ring) % 2 or len(ring) < 4:
        raise InputError("it needs as many points on its bottom edge as on its top edge, and at least two on each")
    splits = list(_valid_splits(Frame.around(ring[:, :2]).flatten(ring)))
    if not splits:
        raise InputError(
            "its top and bottom edges cannot be paired: it needs as many points on each, "
            "and each point of the top edge needs a deeper one below it"
        )
    best = min(splits, key=lambda split: split.slope)
    if splits[0].start == 0 and splits[0].slope <= _CLEARLY * best.slope:
        best = splits[0]
    return _split_in_half(ring, best.start)


def _valid_splits(flat: np.ndarray) -> Iterator[_Split]:
    for start in range(len(flat)):
        if flat[start, 2] >= flat[start - 1, 2]:  # the quick test: the bottom edge ends under the start of the top one
            continue
        top, bottom = _split_in_half(flat, start)
        if (top[:, 2] < bottom[:, 2]).all() and _run_together(top, bottom):
            steps = np.diff([top, bottom], axis=1)
            yield _Split(start, np.abs(steps[..., 2]).sum() / np.linalg.norm(steps, axis=-1).sum())


def _split_in_half(ring: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray]:
    top, bottom = np.split(np.roll(ring, -start, axis=0), 2)
    return top, bottom[::-1]


def _run_together(top: np.ndarray, bottom: np.ndarray) -> bool:
    """Whether neither edge goes down an end of the fault while the other goes along it."""
    upper, lower = np.diff(top, axis=0), np.diff(bottom, axis=0)
    upper_length, lower_length = np.linalg.norm(upper, axis=1), np.linalg.norm(lower, axis=1)
    agree = np.sum(upper * lower, axis=1) >= _LEAST_AGREEMENT * upper_length * lower_length
    are_level = (upper[:, 2] == 0) & (lower[:, 2] == 0)  # then they are edges, however they bend
    return bool((agree | are_level).all())
