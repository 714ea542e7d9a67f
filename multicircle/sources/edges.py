"""Faults that are given by their edges: lines of (lon, lat, depth) points, from the top down."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from . import strands
from .frame import Frame, Points, checked_points

Edges = Sequence[Sequence[Sequence[float]]]
_STEEP = 60.0  # degrees: a steeper cell may lean either way, as on a near-vertical fault
_SHARE_FOLDED = 0.02  # of the area: published subduction faults have slivers that fold back at sharp bends


def checked_edges(edges: Edges) -> tuple[Points, ...]:
    if not isinstance(edges, Sequence) or len(edges) < 2:
        raise InputError("edges must be a list of at least two lines, from the top edge down")
    return tuple(checked_points(f"edge {index}", edge, least=2, depths=True) for index, edge in enumerate(edges, 1))


def frame_of(edges: Edges) -> Frame:
    return Frame.around([point[:2] for edge in edges for point in edge])


def flat_strand(edges: Edges, frame: Frame) -> np.ndarray:
    """The strand that joins the edges, dipping to its right."""
    lines = [frame.flatten(edge) for edge in edges]
    for index, (upper, lower) in enumerate(itertools.pairwise(lines), 1):
        if (upper[-1, :2] - upper[0, :2]) @ (lower[-1, :2] - lower[0, :2]) <= 0:
            raise InputError(
                f"edges {index} and {index + 1} run opposite ways, so the surface between them would cross"
            )
    strand = strands.dipping_right(strands.paired(lines))
    for index, pair in enumerate(itertools.pairwise(strand), 1):
        if _cross(*pair):
            raise InputError(f"edges {index} and {index + 1} cross: each must lie below and to one side of the last")
    if (strand[-1, :, 2] <= strand[0, :, 2]).any():
        raise InputError("the bottom edge must lie below the top edge all along")
    return strand


def _cross(upper: np.ndarray, lower: np.ndarray) -> bool:
    """Whether two edges change places, in depth or on the map."""
    corners = strands.quadrilaterals(np.array([upper, lower]))
    areas, dips = strands.areas_and_dips(corners)
    turn = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])[:, 2]
    by_side = [areas[(dips < _STEEP) & (sign * turn > 0)].sum() for sign in (1, -1)]
    return bool((lower[:, 2] < upper[:, 2] - 1e-6).any() or min(by_side) > _SHARE_FOLDED * areas.sum())


def paired_edges(edges: Edges) -> list[list[list[float]]]:
    """Resample edges to equally many points, as a strand of `Rupture` needs."""
    checked = checked_edges(edges)
    frame = frame_of(checked)
    return frame.geographic(flat_strand(checked, frame)).round(6).tolist()
