"""Rupture geometry as the kernels read it. `kernels.planar` describes a piece, and `kernels.gc2` a segment."""

import itertools
from typing import NamedTuple

import numpy as np

from ..kernels.gc2 import SEGMENT_SIZE
from ..kernels.planar import PIECE_SIZE, POINT, TOLERANCE, fill_pieces
from ..kernels.sphere import EARTH_RADIUS

_ON_THE_MAP = (1, 1, 0)

SEGMENT_DISTANCES = {"rx": "ry0", "across_strike": "along_strike"}
"""The distances that are measured to the right of segments, each with its companion beyond their ends."""


class Ragged(NamedTuple):
    """Rows that belong to several ruptures: rupture k has rows[first[k] : first[k + 1]]."""

    rows: np.ndarray
    first: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, counts: np.ndarray | list[int]) -> "Ragged":
        return cls(rows, np.append(0, np.cumsum(counts)))

    @classmethod
    def one_each(cls, rows: np.ndarray) -> "Ragged":
        return cls(rows, np.arange(len(rows) + 1))

    @classmethod
    def stacked(cls, by_rupture: list[np.ndarray]) -> "Ragged":
        return cls.of(np.concatenate(by_rupture), [len(rows) for rows in by_rupture])

    @property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(self.first.size - 1), np.diff(self.first))

    def of_one(self, rupture: int) -> np.ndarray:
        return self.rows[self.first[rupture] : self.first[rupture + 1]]

    def take(self, chosen: np.ndarray) -> "Ragged":
        if len(self.rows) == self.first.size - 1:
            return Ragged.one_each(self.rows[chosen])
        starts, ends = self.first[chosen], self.first[chosen + 1]
        return Ragged.of(self.rows[ranges(starts, ends)[0]], ends - starts)

    def as_table(self) -> np.ndarray:
        """A line for each rupture, which is the same for those that have the same rows."""
        if len(self.rows) == self.first.size - 1:
            return self.rows
        counts, owners = np.diff(self.first), self.owners
        table = np.zeros((counts.size, counts.max(), self.rows.shape[1]), self.rows.dtype)
        table[owners, np.arange(owners.size) - self.first[owners]] = self.rows
        return np.column_stack([counts.astype(table.dtype), table.reshape(counts.size, -1)])

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Each rupture's sum of some values by row."""
        return np.add.reduceat(values, self.first[:-1])


def alike_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index of the first of each set of rows that have the same bytes, rising, and each row's set."""
    numbers: dict[bytes, int] = {}
    lines = np.ascontiguousarray(table).view(f"V{table.shape[1] * table.itemsize}").ravel().tolist()
    sets = np.array([numbers.setdefault(line, len(numbers)) for line in lines])
    return np.unique(sets, return_index=True)[1], sets


def ranges(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All of range(start, end) for each pair in turn, and which pair each value came from."""
    counts = ends - starts
    owner = np.repeat(np.arange(counts.size), counts)
    return np.arange(owner.size) - (np.cumsum(counts) - ends)[owner], owner


class Geometry(NamedTuple):
    """Several ruptures in one flat frame, in km east, north and down."""

    quadrilaterals: Ragged  # rows of (4, 3)
    top_edges: Ragged  # segments
    sub_epicentres: Ragged  # rows of (east, north)
    hypocentres: np.ndarray  # (ruptures, 3)
    strikes: np.ndarray  # (ruptures, 2) unit vectors
    ztor: np.ndarray
    dip: np.ndarray
    width: np.ndarray
    slack: float = 0.0
    """The km by which a quadrilateral may be twisted and still be taken as flat. It is infinite if all are flat."""

    def parameter(self, name: str) -> np.ndarray:
        """Each rupture's value of zhyp, ztor, dip or width."""
        return self.hypocentres[:, 2] if name == "zhyp" else getattr(self, name)

    def pieces(self, distance: str, *, curved: bool = False) -> Ragged:
        """What a distance is measured to."""
        match distance:
            case "rm":
                return Ragged(_point_pieces(self.sub_epicentres.rows), self.sub_epicentres.first)
            case "repi":
                return Ragged.one_each(_point_pieces(self.hypocentres * _ON_THE_MAP))
            case "rhypo":
                return Ragged.one_each(_point_pieces(self.hypocentres))
            case "rjb":
                flat = _without_warps(self.quadrilaterals, self.slack)
                return Ragged(_surface_pieces(flat.rows * _ON_THE_MAP), flat.first)
            case "rrup":
                flat = _without_warps(self.quadrilaterals, self.slack)
                return Ragged((_curved_pieces if curved else _surface_pieces)(flat.rows), flat.first)
            case "rx":
                return self.top_edges
            case "across_strike":
                segments = np.zeros((len(self.strikes), SEGMENT_SIZE), np.float32)  # of no length, at the epicentre
                segments[:, 0:2], segments[:, 2:4] = self.hypocentres[:, :2], self.strikes
                return Ragged.one_each(segments)
        raise KeyError(distance)


def pieces_of(quadrilaterals: np.ndarray) -> np.ndarray:
    """The pieces for some quadrilaterals, (n, 4, 3), which may be warped."""
    return _surface_pieces(_without_warps(Ragged.one_each(quadrilaterals), 0).rows)


def trace_segments(ends: Ragged) -> Ragged:
    """The segments of ruptures that each have one top edge, from rows of (start, end) points in order along it."""
    start, step = ends.rows[:, 0, :2], ends.rows[:, 1, :2] - ends.rows[:, 0, :2]
    length = np.hypot(*step.T)
    before = np.cumsum(length) - length
    before -= before[ends.first[:-1]][ends.owners]
    direction = step / np.maximum(length, 1e-12)[:, None]
    rows = np.column_stack([start, direction, length, before, ends.sums(length)[ends.owners]])
    return Ragged(rows.astype(np.float32), ends.first)


def segment_ends(line: np.ndarray) -> np.ndarray:
    """The (start, end) of each segment of a line."""
    return np.stack([line[:-1], line[1:]], axis=1)


def several_traces(ends: Ragged, first: np.ndarray) -> Ragged:
    """The segments of ruptures with any number of top edges. GC2 turns each rupture's one way and lines them up.

    `ends` has the (start, end) on the map of each edge's segments. Rupture k has the edges first[k] : first[k + 1].
    """
    tips = np.stack([ends.rows[ends.first[:-1], 0], ends.rows[ends.first[1:] - 1, 1]], axis=1)
    chords = Ragged(tips[:, 1] - tips[:, 0], first)
    ruptures, edges = chords.owners, ends.owners  # of each edge, and of each segment
    axes = np.array([_widest_gap(tips[start:end].reshape(-1, 2)) for start, end in itertools.pairwise(first)])
    along = np.sum(chords.rows * axes[ruptures], axis=1)
    is_turned = np.where(chords.sums(along)[ruptures] < 0, -along, along) < 0
    strikes = chords.sums(np.where(is_turned[:, None], -chords.rows, chords.rows))
    strikes /= np.maximum(np.hypot(*strikes.T), 1e-12)[:, None]
    starts = np.sum(np.where(is_turned[:, None], tips[:, 1], tips[:, 0]) * strikes[ruptures], axis=1)

    mirrored = (ends.first[:-1] + ends.first[1:] - 1)[edges] - np.arange(edges.size)
    turned = np.where(is_turned[edges, None, None], ends.rows[mirrored, ::-1], ends.rows)
    rows, first_segments = trace_segments(Ragged(turned, ends.first)).rows, ends.first[first]
    rows[:, 5] += (starts - np.minimum.reduceat(starts, first[:-1])[ruptures])[edges]
    rows[:, 6] = np.maximum.reduceat(rows[:, 5] + rows[:, 4], first_segments[:-1])[ruptures[edges]]
    return Ragged(rows, first_segments)


def _widest_gap(points: np.ndarray) -> np.ndarray:
    gaps = (points[:, None] - points).reshape(-1, 2)
    return gaps[np.hypot(*gaps.T).argmax()]


def _point_pieces(points: np.ndarray) -> np.ndarray:
    pieces = np.zeros((len(points), PIECE_SIZE), np.float32)
    pieces[:, 0] = POINT
    pieces[:, 1 : 1 + points.shape[1]] = points
    return pieces


def _without_warps(quadrilaterals: Ragged, slack: float) -> Ragged:
    """Replace each quadrilateral that is no parallelogram, and so may be warped, by two triangles.

    A triangle is a quadrilateral with a corner in the middle of an edge.
    """
    if slack == np.inf:
        return quadrilaterals
    a, b, c, d = quadrilaterals.rows.transpose(1, 2, 0).copy()
    skew = a - b + c - d
    warped = _length(skew) >= TOLERANCE
    if slack:
        normal = _cross(c - a, d - b)
        sides = b - a, c - b, d - c, a - d
        is_convex = np.all([_dot(_cross(sides[k - 1], sides[k]), normal) > 0 for k in range(4)], axis=0)
        warped &= ~is_convex | (np.abs(_dot(skew, normal)) > 4 * slack * _length(normal))
    if not warped.any():
        return quadrilaterals
    middle = (a + c).T / 2
    counts = 1 + warped
    rows, first_halves = quadrilaterals.rows.repeat(counts, axis=0), (counts.cumsum() - 2)[warped]
    rows[first_halves, 3] = rows[first_halves + 1, 1] = middle[warped]
    return Ragged.of(rows, quadrilaterals.sums(counts))


def _surface_pieces(quadrilaterals: np.ndarray) -> np.ndarray:
    pieces = np.empty((len(quadrilaterals), PIECE_SIZE), np.float32)
    fill_pieces(np.ascontiguousarray(quadrilaterals, float), pieces)
    return pieces


def _curved_pieces(quadrilaterals: np.ndarray) -> np.ndarray:
    """Pieces for the straight line through a round Earth.

    On a round Earth, distance^2 = depth^2 + (1 - depth / radius) x (distance on the map)^2. So each piece gets a map
    of its own, shrunk by the root of that factor at its mean depth.
    """
    shrink = np.sqrt(1 - np.einsum("qc->q", quadrilaterals[..., 2]) / 4 / EARTH_RADIUS)
    shrunk = quadrilaterals * shrink[:, None, None]
    shrunk[..., 2] = quadrilaterals[..., 2]
    pieces = _surface_pieces(shrunk)
    pieces[:, [1, 2, 4, 5, 7, 8]] *= shrink[:, None]  # what multiplies a site's km east and north
    return pieces


# These take vectors whose first axis is their three coordinates.


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(_dot(vectors, vectors))
