"""Geometry of rupture surfaces in a flat frame.

A *strand* is an array of shape (edges, n, 3): its top edge, any edges between, and its bottom edge, each as n points of
(east, north, depth) in km.
"""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .frame import to_the_right

SUB_FAULT_LENGTH = 16.0
"""The km between sub-epicentres: the length of an M 6 rupture (Liu and Luo 2017, section 2.1)."""

SAME_POINT = 1e-4
"""The km within which a point of a line only repeats the last."""
_TIE = 1e-6  # km


def mileage(line: np.ndarray) -> np.ndarray:
    """The km along a line at each of its points."""
    return np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(line[:, :2], axis=0), axis=1))])


def without_repeats(line: np.ndarray) -> np.ndarray:
    return line[np.diff(mileage(line), prepend=-1) > SAME_POINT]


def points_along(line: np.ndarray, distances: np.ndarray) -> np.ndarray:
    marks = mileage(line)
    return np.stack([np.interp(distances, marks, line[:, axis]) for axis in (0, 1)], axis=-1)


def chain_steps(lengths: np.ndarray) -> np.ndarray:
    """How many further sub-epicentres fit in each of some lengths."""
    return ((lengths + _TIE) // SUB_FAULT_LENGTH).astype(int)


def chain_offsets(behind: float, ahead: float) -> np.ndarray:
    """The km from the first sub-epicentre to each one: every 16 km both ways, never past an end."""
    back, forth = chain_steps(np.array([behind, ahead]))
    return SUB_FAULT_LENGTH * np.arange(-back, forth + 1)


def mean_strike(line: np.ndarray) -> np.ndarray:
    """The length-weighted mean direction of a line, which is that from its first point to its last."""
    chord = line[-1, :2] - line[0, :2]
    if np.hypot(*chord) <= 0.01 * mileage(line)[-1]:
        raise InputError("the trace ends where it starts, so it has no strike")
    return chord / np.hypot(*chord)


def down_dip(strike: np.ndarray, dip: float) -> np.ndarray:
    """The (east, north, depth) gained per km of depth, on a plane that dips to the right of a strike vector."""
    return np.append(to_the_right(strike) * np.tan(np.radians(90 - dip)), 1.0)


def hang(trace: np.ndarray, slope: np.ndarray, top: float, bottom: float) -> np.ndarray:
    """The strand between two depths under a surface trace, given its `down_dip` vector."""
    return np.pad(trace, ((0, 0), (0, 1))) + np.array([top, bottom])[:, None, None] * slope


def quadrilaterals(strand: np.ndarray) -> np.ndarray:
    """A strand's cells, shape (..., cells, 4, 3): corners along an upper edge and back along the one below."""
    upper, lower = strand[..., :-1, :, :], strand[..., 1:, :, :]
    corners = np.stack([upper[..., :-1, :], upper[..., 1:, :], lower[..., 1:, :], lower[..., :-1, :]], axis=-2)
    return corners.reshape(*strand.shape[:-3], -1, 4, strand.shape[-1])


def areas_and_dips(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The areas in km2 and the dips in degrees of some quadrilaterals."""
    normals = np.cross(corners[..., 2, :] - corners[..., 0, :], corners[..., 3, :] - corners[..., 1, :]) / 2
    east, north, down = np.moveaxis(normals, -1, 0)
    level = east * east + north * north
    return np.sqrt(level + down * down), np.degrees(np.arctan2(np.sqrt(level), np.abs(down)))


def lengths(lines: np.ndarray) -> np.ndarray:
    """The km in three dimensions from the first point of each line, shape (..., n, 3), to each of its points."""
    steps = np.linalg.norm(np.diff(lines, axis=-2, prepend=lines[..., :1, :]), axis=-1)
    return np.cumsum(steps, axis=-1)


def at_fractions(line: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """The points at some fractions of a line's length in three dimensions."""
    marks = lengths(line)
    return np.stack([np.interp(fractions * marks[-1], marks, axis) for axis in line.T], axis=-1)


def paired(edges: list[np.ndarray]) -> np.ndarray:
    """A strand from edges with any numbers of points. Each gains one wherever another has one, by share of length."""
    fractions = np.unique(np.concatenate([lengths(edge) / lengths(edge)[-1] for edge in edges]).round(4))
    return np.array([at_fractions(edge, fractions) for edge in edges])


def line_at_depth(strand: np.ndarray, depth: float, *, extend: bool = False) -> np.ndarray:
    """Where a strand is at `depth`: clipped to its edges, unless it is to be extended."""
    columns = np.arange(strand.shape[1])
    edge_above = np.sum(strand[1:-1, :, 2] < depth, axis=0)
    upper, lower = strand[edge_above, columns], strand[edge_above + 1, columns]
    share = (depth - upper[:, 2]) / np.maximum(lower[:, 2] - upper[:, 2], _TIE)
    return (upper + (share if extend else share.clip(0, 1))[:, None] * (lower - upper))[:, :2]


def dips_left(strand: np.ndarray) -> np.ndarray:
    """Whether a strand, or each of a stack of them, breaks the right-hand rule. A vertical one does not."""
    along = np.diff(strand[..., 0, :, :2], axis=-2)
    down = (strand[..., -1, :, :] - strand[..., 0, :, :])[..., :-1, :2]
    area_on_the_right = np.sum(to_the_right(along) * down, axis=(-2, -1))
    return area_on_the_right < -1e-3 * np.linalg.norm(along, axis=-1).sum(axis=-1)


def dipping_right(strand: np.ndarray) -> np.ndarray:
    """The strand in the order of the right-hand rule."""
    return strand[:, ::-1] if dips_left(strand) else strand


def points_on(strand: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """The points at each of a few fractions along a strand and down it, shape (..., along, down, 3)."""
    return _on_lines(_on_lines(strand, fractions).swapaxes(-3, -2), fractions)


def _on_lines(lines: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """`at_fractions` for a stack of lines."""
    marks = lengths(lines)
    wanted = fractions * marks[..., -1:]
    before = (marks[..., None, 1:-1] <= wanted[..., None]).sum(axis=-1)
    start, end = (np.take_along_axis(marks, index, -1) for index in (before, before + 1))
    first, last = (np.take_along_axis(lines, index[..., None], -2) for index in (before, before + 1))
    return first + ((wanted - start) / np.maximum(end - start, 1e-12))[..., None] * (last - first)


def _nearest_on_edges(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each edge, the point whose map position is nearest the origin, and how far along the edge it is."""
    step = end - start
    share = (-np.sum(start[:, :2] * step[:, :2], 1) / np.maximum(np.sum(step[:, :2] ** 2, 1), 1e-18)).clip(0, 1)
    return start + share[:, None] * step, share


class Foot(NamedTuple):
    point: np.ndarray
    segment: int
    km_along: float


def foot(line: np.ndarray) -> Foot:
    """Where a line is nearest the origin."""
    (points, shares), marks = _nearest_on_edges(line[:-1], line[1:]), mileage(line)
    k = int(np.argmin(np.hypot(*points.T)))
    return Foot(points[k], k, marks[k] + shares[k] * (marks[k + 1] - marks[k]))


def surface_trace(strand: np.ndarray) -> np.ndarray:
    """Where a strand meets the surface, or would if it went on up."""
    return without_repeats(line_at_depth(strand, 0, extend=True))


def nearest_to_origin(strand: np.ndarray, depth: float) -> tuple[float, float]:
    """Distance from the origin to a strand's map projection, and the strand's depth there.

    Where that place has many depths, as on a vertical strand, the one nearest `depth` is taken.
    """
    corners = quadrilaterals(strand)
    start = np.concatenate([corners[:, [0, 1, 2]], corners[:, [0, 2, 3]]])
    end = np.roll(start, -1, axis=1)
    areas = start[..., 0] * end[..., 1] - start[..., 1] * end[..., 0]
    inside = ((areas >= 0).all(1) | (areas <= 0).all(1)) & (np.abs(areas.sum(1)) > _TIE)
    weights = np.roll(areas[inside], -1, axis=1) / areas[inside].sum(1, keepdims=True)  # barycentric
    below = np.einsum("tc,tcx->tx", weights, start[inside])
    points = np.concatenate([below, _nearest_on_edges(start.reshape(-1, 3), end.reshape(-1, 3))[0]])
    distances = np.hypot(points[:, 0], points[:, 1])
    depths = points[distances <= distances.min() + _TIE, 2]
    return float(distances.min()), float(np.clip(depth, depths.min(), depths.max()))


def sub_epicentres(strands: list[np.ndarray], depth: float) -> list[np.ndarray]:
    """One chain of (east, north) points per strand, for an epicentre at the origin and a hypocentre at `depth`."""
    nearest = [nearest_to_origin(strand, depth) for strand in strands]
    least = min(distance for distance, _ in nearest)
    home = min(range(len(strands)), key=lambda k: (nearest[k][0] > least + _TIE, abs(nearest[k][1] - depth)))
    chains = []
    for index, strand in enumerate(strands):
        line = line_at_depth(strand, nearest[home][1])
        start = foot(line).km_along
        offsets = chain_offsets(start, mileage(line)[-1] - start)
        chain = points_along(line, start + offsets)
        if index == home:
            chain[offsets == 0] = 0
        chains.append(chain)
    return chains
